import re
import shutil
import subprocess

import pytest

from support.needs import program
from support.units import FOLDER, UNITS, exposure, installed, verify


@pytest.mark.parametrize("unit", UNITS)
def test_systemd_accepts_the_unit(unit, tmp_path):
    assert verify(installed(unit, tmp_path)) == ""


def test_the_same_check_finds_a_misspelt_key(tmp_path):
    assert "ProtectHomes" in verify(installed(UNITS[0], tmp_path, "ProtectHomes=yes\n"))


@pytest.mark.parametrize("unit", UNITS)
def test_the_unit_is_hardened(unit, tmp_path):
    assert exposure(installed(unit, tmp_path)) <= 2.5


def test_the_template_differs_from_the_unit_only_in_naming_its_cell():
    plain, template = (
        (FOLDER / unit).read_text().splitlines()
        for unit in ("exhaustd.service", "exhaustd@.service")
    )
    differing = [theirs for ours, theirs in zip(plain, template, strict=True) if ours != theirs]
    assert all("%i" in line for line in differing)
    assert "StateDirectory=exhaustd/%i" in differing


@pytest.mark.parametrize("group", ["", "g dialout 20 -\n"], ids=["alone", "as on Debian"])
def test_sysusers_makes_a_user_who_may_open_serial_ports(tmp_path, group):
    (tmp_path / "etc/sysusers.d").mkdir(parents=True)
    shutil.copy(FOLDER / "exhaustd.sysusers", tmp_path / "etc/sysusers.d/exhaustd.conf")
    if group:
        (tmp_path / "etc/sysusers.d/basic.conf").write_text(group)
    command = [program("systemd-sysusers", "systemd"), f"--root={tmp_path}"]
    said = subprocess.run(command, check=True, capture_output=True, text=True).stderr
    assert [line for line in said.splitlines() if not line.startswith("Creating ")] == []
    assert (tmp_path / "etc/passwd").read_text().startswith("exhaustd:")
    assert re.search(r"(?m)^dialout:.*:exhaustd$", (tmp_path / "etc/group").read_text())
