"""What the store says of a daemon that is not running."""

from contextlib import closing, suppress
from typing import Any

from exhaustd.config import Config
from exhaustd.live.status import amended_bounds_of, amended_of
from exhaustd.model.alerts import Alert
from exhaustd.model.samples import format_time
from exhaustd.pipeline import Processor
from exhaustd.pipeline.monitors import Monitors
from exhaustd.store.amendments import read_amendments
from exhaustd.store.reader import NoStoreError, read_store
from exhaustd.store.records import Batch, Ledger, newest_ledger
from exhaustd.store.second_copy import SecondCopy
from exhaustd.store.trips import budget_in, newest_trip
from exhaustd.store.writer import Writer
from exhaustd.system.errors import ServiceError


def stored_status(config: Config) -> dict[str, Any]:
    """In the shape of a running daemon's. Raises ServiceError."""
    copied = own = None
    state: dict[str, Any] = {}
    with suppress(OSError):
        copied = SecondCopy(config.state_dir).read()
    try:
        with read_store(config.state_dir) as reader:
            own, state = reader.ledger(), reader.state()
    except NoStoreError:
        pass
    except ServiceError as error:
        if not copied:
            raise
        unreadable = Alert("store_damaged", True, message=str(error)).published
        state = {"alerts": {"store_damaged": unreadable}}
    ledger = newest_ledger(own, copied)
    odometer = Processor(config.rig).odometer
    if ledger.odometer:
        odometer.restore(ledger.odometer, downtime_s=0)
    time = format_time(ledger.time_s)
    totals = {**odometer.readings, "samples": ledger.next_seq, "time": time}
    amendments = read_amendments(config.state_dir, ledger.store_id)
    budget = budget_in(state).extended(odometer.totals.sums)
    return {
        "name": config.name,
        "running": False,
        "time": time,
        "sample": None,
        "totals": totals,
        **(amended := amended_of(totals, ledger, amendments, odometer)),
        **amended_bounds_of(amended, budget, amendments),
        **budget.explained(odometer.readings, config.rig),
        "trip": newest_trip(state, ledger, amendments),
        "cycle": None,
        "instruments": {},
        "drift": None,
        "calibration": None,
        "alerts": state.get("alerts", {}),
        "mqtt": _mqtt(config, ledger),
        "dropped": {"history_samples": ledger.dropped_samples + ledger.waiting_samples},
    }


def _mqtt(config: Config, ledger: Ledger) -> dict[str, Any] | None:
    if not (mqtt := config.settings.mqtt):
        return None
    backlog = 0 if mqtt.history_rate_hz == 0 else max(ledger.stored_seq - ledger.delivered_seq, 0)
    return {"broker": mqtt.address, "connected": False, "error": None, "backlog_samples": backlog}


def stored_monitors(config: Config) -> Monitors:
    monitors = Monitors(config.rig)
    with suppress(NoStoreError), read_store(config.state_dir) as reader:
        monitors.restore(reader.state().get("monitors", {}))
    return monitors


def reset_stored_baseline(config: Config) -> Monitors:
    monitors = stored_monitors(config)
    if not config.state_dir.exists():
        return monitors
    monitors.reset_baseline(0)
    with closing(Writer(config.state_dir)) as writer:
        batch = Batch(writer.ledger, state={"monitors": monitors.save()})
        outcome = writer.commit(batch, config.settings.store)
    if outcome.kept_seq is None:
        raise ServiceError(f"The baseline could not be reset: {outcome.problem}.")
    return monitors
