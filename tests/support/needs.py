"""Programs and data that a test cannot do without. Lacking one is a skip, and in CI a failure."""

import os
import shutil
from pathlib import Path

import pytest


def _lacking(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def program(name, debian_package=None):
    path = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if path is None:
        _lacking(f"{name} is missing: install the Debian package {debian_package or name}")
    return path


def real_data(relative_path):
    folder = os.environ.get("EXHAUSTD_REAL_DATA")
    if not folder:
        _lacking("EXHAUSTD_REAL_DATA does not name the folder of real logs")
    path = Path(folder, relative_path).resolve()
    if not path.exists():
        _lacking(f"{path} is missing")
    return path
