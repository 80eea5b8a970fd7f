"""The package, installed outside the checkout, runs its demo."""

import json
import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from support.needs import program

PROJECT = Path(__file__).parent.parent


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def built_wheel(folder):
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, PROJECT)
    return next(folder.glob("*.whl"))


def git_url(_):
    program("git")
    if not (PROJECT / ".git").exists():
        pytest.skip("this is not a git checkout")
    return f"git+{PROJECT.as_uri()}"


@pytest.mark.parametrize("source", [built_wheel, git_url])
def test_the_demo_runs(tmp_path, source):
    environment = tmp_path / "venv"
    python = environment / "bin" / "python"
    run(sys.executable, "-m", "venv", "--without-pip", environment)
    # It borrows the dependencies, so that the test needs no network, but not the editable install.
    packages = Path(run(python, "-c", "import site; print(site.getsitepackages()[0])").strip())
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    options = ("--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed")
    run(python, "-m", "pip", "install", *options, source(tmp_path), cwd=tmp_path)

    where = run(python, "-c", "import exhaustd_drivers as d; print(d.__file__)", cwd=tmp_path)
    assert Path(where.strip()).is_relative_to(environment)
    command = (environment / "bin" / "exhaustd", "demo", "--duration", 8, "--speed", 2, "--json")
    no_mosquitto = os.environ | {"PATH": str(environment / "bin")}
    summary = json.loads(run(*command, "--listen", "127.0.0.1:0", cwd=tmp_path, env=no_mosquitto))
    assert summary["samples"] >= 80
    assert summary["co2_g"] > 0
    assert summary["rq_median"] == pytest.approx(summary["rq_expected"], rel=0.1)
