"""Makes the fixture of the newest store format: PYTHONPATH=tests python tests/store/formats/make.py

A released format's folder is never made again.
"""

import json
import shutil
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

from exhaustd.config import load_config
from exhaustd.history.amending import amend_samples, revoke, state_amounts
from exhaustd.live.stored import stored_status
from exhaustd.model.alerts import Alert
from exhaustd.model.point import Point
from exhaustd.model.trip import Mark, Trip
from exhaustd.store import overview
from exhaustd.store.reader import read_store
from exhaustd.store.records import CheckRecord
from exhaustd.store.schema import MIGRATIONS
from exhaustd.store.strips import strips
from exhaustd.store.trips import find_trip, mark_of
from exhaustd.store.writer import Writer
from support.cells import CONFIG
from support.stores import Filler

START_S = 1_772_353_800
# So few samples would otherwise leave the overview empty.
overview.SAMPLES_A_RUN, overview.SAMPLES_A_WRITE = (32,), 1

folder = Path(__file__).parent / str(len(MIGRATIONS))
shutil.rmtree(folder, ignore_errors=True)
folder.mkdir()
(folder / "cell.toml").write_text(f'state_dir = "state"\nstore.keep_days = 1e6{CONFIG}')
config = load_config(folder / "cell.toml")
with closing(Writer(config.state_dir)) as writer:
    filler = Filler(config, writer, START_S)
    (batch,) = filler.batches(5)
    batch.alerts = [Alert("stale:bench", True, START_S + 2, "It is silent.", seq=20)]
    batch.checks = [CheckRecord(30, START_S + 3, "co2", "span", 0.149, 0.15, 0.15, True)]
    makers = (config.provenance.brief(),)
    trip = Trip(1, "run", "cold", False, Mark(START_S, 0, {}), makers, mark_of(batch.ledger, {}))
    point = Point(1, 1, "half load", 0.5, 0.8, START_S, "done", 0)
    batch.finished = [point.including(batch.samples[0][1], 10), trip]
    batch.state["trips"] = [asdict(Trip(2, "next", "", True, mark_of(batch.ledger, {}), makers))]
    filler.commit(batch)
    amend_samples(config, range(10, 30), "A wrong meter", leave_out=["fuel_flow"])
    state_amounts(config, {"fuel_g": 1000}, "Carried over")
    revoke(config, state_amounts(config, {"co2_g": 7}, "A mistake").amendment.id)
    with read_store(config.state_dir) as reader:
        checks = [check.plain() for check in reader.checks()]
        trips = [find_trip(reader, number).plain() for number in "12"]
        chart = strips(reader, None, None, 5)["fields"]["co2_g_s"]
    status = stored_status(config)
rows = [row for _, chunk in batch.samples for row in chunk.rows()]
expected = {"totals": status["totals"], "last_sample": rows[-1], "checks": checks}
expected |= {"trips": trips, "chart": chart, "amended_totals": status["amended_totals"]}
(folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")
