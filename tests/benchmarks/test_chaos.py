import os
import subprocess
import sys
from pathlib import Path

import pytest

from support.needs import program

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("part", ["lying", "disks", "backlog", "soak", "kills"])
def test_the_short_campaign_breaks_no_promise(part):
    program("mosquitto")
    paths = os.pathsep.join([str(ROOT / "benchmarks"), str(ROOT / "tests")])
    done = subprocess.run(
        [sys.executable, "-m", "chaos", "--short", part],
        env=os.environ | {"PYTHONPATH": paths},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "  ok " in done.stdout
