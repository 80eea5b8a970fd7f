"""A driver that lives in a package of its own, installed as its users would install it."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from support.processes import EXHAUSTD, Daemon, Process, exhaustd, free_port, wait_for

PACKAGE = Path(__file__).with_name("acme")
GUIDE = Path(__file__).parents[2] / "docs" / "writing-a-driver.md"


@pytest.fixture(scope="module")
def env(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    install = [sys.executable, "-m", "pip", "install", "-q", *offline, "--target", site, PACKAGE]
    subprocess.run(install, check=True)
    return {**os.environ, "PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": "1"}


def test_it_goes_from_init_through_check_to_the_daemon(env, tmp_path):
    config, port, http = tmp_path / "cell.toml", tmp_path / "tty", free_port()
    assert exhaustd("init", config, "--profile", f"acme-fm1={port}", env=env).returncode == 0
    text = config.read_text().replace('preset = "FILL IN"', 'preset = "diesel"')
    config.write_text(f'{text}[http]\nlisten = "127.0.0.1:{http}"\n')
    simulate = [*EXHAUSTD, "simulate", config, "--cycle", "steady"]
    with Process(simulate, tmp_path / "simulate.log", env=env):
        wait_for(port.exists)
        done = exhaustd("check", config, "--live", "--json", env=env)
        assert done.returncode == 0, done.stdout
        meter = json.loads(done.stdout)["live"]["acme-fm1"]
        assert meter["raw"][0] == '> "F1?"'
        assert meter["channels"]["fuel_flow"]["unit"] == "kg/h"
        with Daemon(config, http, env=env) as daemon:
            wait_for(lambda: (daemon.status()["totals"]["co2_g"] or 0) > 0)


def test_it_passes_the_conformance_suite_with_no_pytest(env):
    script = (
        "import sys; sys.modules['pytest'] = None; from conformance import TestAcme as T\n"
        "print(len([getattr(T(), name)() for name in dir(T) if name.startswith('test_')]))"
    )
    run = [sys.executable, "-c", script]
    done = subprocess.run(run, cwd=PACKAGE, env=env, capture_output=True, text=True, check=False)
    assert (done.stdout, done.stderr) == ("7\n", "")


def test_the_guide_shows_this_package():
    files = [path for path in PACKAGE.rglob("*") if path.suffix in (".py", ".toml")]
    assert len(files) == 4
    for path in files:
        language = {".py": "python", ".toml": "toml"}[path.suffix]
        block = f"`{path.relative_to(PACKAGE).as_posix()}`:\n\n```{language}\n{path.read_text()}```"
        assert block in GUIDE.read_text(), path
