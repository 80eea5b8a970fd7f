"""Whole processes: replays against merely reading the file, and start-up against numpy's."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from benchmarks.speed.figures import Figure, process_costs

from exhaustd.config import load_config
from exhaustd.simulation import make_rig, simulated_readings

EXHAUSTD = (sys.executable, "-m", "exhaustd")
SHIFT_S = 8 * 3600
CAN_FRAMES = 400_000

TABLE_CONFIG = """
fuel.preset = "diesel"
[instruments.log]
driver = "table"
file = "shift.csv"
time = "time"
[instruments.log.channels]
co2 = { source = "co2", unit = "%", basis = "dry", delay_s = 2.4 }
o2 = { source = "o2", unit = "%", basis = "dry", delay_s = 3.0 }
co = { source = "co", unit = "ppm", basis = "dry", delay_s = 2.6 }
nox = { source = "nox", unit = "ppm", basis = "dry", delay_s = 2.2 }
thc = { source = "thc", unit = "ppm", basis = "wet", delay_s = 2.0 }
fuel_flow = { source = "fuel_flow", unit = "kg/h" }
air_flow = { source = "air_flow", unit = "kg/h" }
engine_speed = { source = "engine_speed", unit = "rpm" }
torque = { source = "torque", unit = "Nm" }
"""
PARSE_CSV = """
import csv, sys
rows = csv.reader(open(sys.argv[1], newline=""))
next(rows)
for row in rows:
    [float(cell) for cell in row]
"""

CAN_CONFIG = """
fuel = { preset = "diesel", density = "835 g/L" }
[instruments.ecu]
driver = "j1939"
file = "truck.log"
[instruments.ecu.channels]
fuel_flow.source = "SPN 183"
air_flow.source = "SPN 132"
o2.source = "SPN 3217"
nox.source = "SPN 3216"
vehicle_speed.source = "SPN 84"
"""
READ_CAN = """
import sys
sys.modules["asammdf"] = None  # or python-can would import it, and pandas, for nothing
import can
for message in can.LogReader(sys.argv[1]):
    pass
"""


def write_shift(config_path: Path, repeats: int) -> Path:
    config = load_config(config_path)
    path = config.instruments["log"].file
    rows = np.concatenate(
        [
            np.column_stack([readings[channel].value for channel in config.channels])
            for readings, _ in simulated_readings(config, make_rig(config), SHIFT_S)
        ]
    )
    cells = [",".join(f"{value:.6g}" for value in row) for row in rows.tolist()]
    with path.open("w") as file:
        print("time", *(channel.name for channel in config.channels), sep=",", file=file)
        for first in range(0, repeats * len(cells), len(cells)):
            file.writelines(f"{n / 10:.1f},{row}\n" for n, row in enumerate(cells, start=first))
    return path


def write_truck_log(path: Path) -> None:
    """A bus of 500 frames a second, of which 60 carry the configured channels."""
    chance = np.random.default_rng(0)
    with path.open("w") as file:
        for cycle in range(CAN_FRAMES // 50):
            fuel, air = (
                int(chance.normal(mean, 3)).to_bytes(2, "little").hex() for mean in (300, 8000)
            )
            air_and_nox = [f"0CF00A00#FFFF{air}FFFFFFFF", "18F00E00#821639C4FFFFFFFF"]
            others = [f"18FF{n:02X}00#0102030405060708" for n in range(22)]
            frames = [f"18FEF200#{fuel}FFFFFFFFFFFF", *air_and_nox, *others]
            frames += ["18FEF100#F7003204000000FF", *air_and_nox, *others]
            for slot, frame in enumerate(frames):
                file.write(f"({1.7e9 + cycle / 10 + slot / 500:.6f}) can0 {frame.upper()}\n")


def figures(folder: Path) -> Iterator[Figure]:
    numpy, usage, calc = process_costs(
        (sys.executable, "-c", "import numpy"),
        (*EXHAUSTD, "--help"),
        (*EXHAUSTD, "calc", "fuel", "C2H6O"),
        rounds=10,
    )
    yield Figure("--help", usage.wall_s, numpy.wall_s, "s", 2.5)
    yield Figure("calc fuel", calc.wall_s, numpy.wall_s, "s", 2.5)

    config = folder / "shift.toml"
    config.write_text(TABLE_CONFIG)
    replay = (*EXHAUSTD, "replay", config, "--json")
    parse = (sys.executable, "-c", PARSE_CSV, write_shift(config, 1))
    shift, parsing = process_costs(replay, parse, rounds=9)
    yield Figure("Replay, 8 hours of CSV at 10 Hz", shift.wall_s, parsing.wall_s, "s", 2.5)
    (tenfold := folder / "tenfold.toml").write_text(TABLE_CONFIG.replace("shift.", "tenfold."))
    write_shift(tenfold, 10)
    longer, shift = process_costs((*EXHAUSTD, "replay", tenfold, "--json"), replay, rounds=3)
    yield Figure("  ten times as long, time", longer.wall_s, shift.wall_s, "s", 11)
    yield Figure("  ten times as long, memory", longer.peak_mib, shift.peak_mib, "MiB", 1.05)

    config, log = folder / "truck.toml", folder / "truck.log"
    config.write_text(CAN_CONFIG)
    write_truck_log(log)
    ours, reading = process_costs(
        (*EXHAUSTD, "replay", config, "--json"), (sys.executable, "-c", READ_CAN, log)
    )
    yield Figure("Replay, 400,000 CAN frames", ours.wall_s, reading.wall_s, "s", 1.5)
