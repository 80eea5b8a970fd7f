import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support.needs import program

FOLDER = Path(__file__).parents[2] / "systemd"
UNITS = ["exhaustd.service", "exhaustd@.service"]


def analyze(*arguments):
    command = [program("systemd-analyze", "systemd"), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def installed(unit, folder, more=""):
    """`verify` wants the program to exist, so the copy names this environment's."""
    text = (FOLDER / unit).read_text().replace("/opt/exhaustd", sys.prefix)
    path = folder / unit.replace("@", "@cell-3")
    path.write_text(text.replace("[Service]\n", f"[Service]\n{more}"))
    return path


@pytest.mark.parametrize("unit", UNITS)
def test_systemd_accepts_the_unit(unit, tmp_path):
    done = analyze("verify", "--recursive-errors=no", installed(unit, tmp_path))
    assert (done.returncode, done.stderr) == (0, "")


def test_the_same_check_finds_a_misspelt_key(tmp_path):
    path = installed(UNITS[0], tmp_path, "ProtectHomes=yes\n")
    assert analyze("verify", "--recursive-errors=no", path).returncode != 0


@pytest.mark.parametrize("unit", UNITS)
def test_the_unit_is_hardened(unit, tmp_path):
    report = analyze("security", "--offline=true", installed(unit, tmp_path)).stdout
    assert float(re.search(r"Overall exposure level.*: (\d+\.\d)", report)[1]) <= 2.5


def test_the_template_differs_from_the_unit_only_in_naming_its_cell():
    plain, template = ((FOLDER / unit).read_text().splitlines() for unit in UNITS)
    differing = [theirs for ours, theirs in zip(plain, template, strict=True) if ours != theirs]
    assert all("%i" in line for line in differing)
    assert "StateDirectory=exhaustd/%i" in differing


def test_sysusers_makes_a_user_who_may_open_serial_ports(tmp_path):
    (tmp_path / "etc/sysusers.d").mkdir(parents=True)
    shutil.copy(FOLDER / "exhaustd.sysusers", tmp_path / "etc/sysusers.d/exhaustd.conf")
    subprocess.run([program("systemd-sysusers", "systemd"), f"--root={tmp_path}"], check=True)
    assert (tmp_path / "etc/passwd").read_text().startswith("exhaustd:")
    assert re.search(r"(?m)^dialout:.*:exhaustd$", (tmp_path / "etc/group").read_text())
