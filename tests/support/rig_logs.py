"""The simulated rig's readings as a log file, or as a daemon's stored history."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import tomli_w

from exhaustd.config import load_config
from exhaustd.instruments import Status
from exhaustd.model.quantities import ALL_QUANTITIES, Kind
from exhaustd.pipeline import Pipeline
from exhaustd.simulation import make_rig, simulated_readings
from exhaustd.store.records import Batch, CheckRecord, Ledger, Span
from exhaustd.store.writer import Writer

MARCH_FIRST_S = 1_772_323_200.0  # 2026-03-01T00:00Z


def _config(folder, instrument, quantities, fuel="diesel", top=None, *, rate_hz, **keys):
    channels = {}
    for name in dict.fromkeys([*quantities, *keys]):
        about = ALL_QUANTITIES[keys.get(name, {}).get("quantity", name)]
        register = {"source": f"holding {2 * len(channels)}", "type": "float32", "order": "ABCD"}
        source = {"source": name} if "file" in instrument else register
        channels[name] = source | {"unit": about.dimensions[0].value}
        channels[name] |= ({"basis": "dry"} if about.kind is Kind.GAS else {}) | keys.get(name, {})
    table = {"rate_hz": rate_hz, "fuel": {"preset": fuel}, **(top or {})}
    table["instruments"] = {"log": instrument | {"channels": channels}}
    path = folder / "log.toml"
    path.write_text(tomli_w.dumps(table))
    return load_config(path)


def log_config(folder, *quantities, rate_hz=1, **keys):
    """A config that reads log.csv. Gases are dry; `keys` adds or amends channels."""
    status = {"source": "state", "sample": ["OK"], "zero": ["ZERO"], "span": ["SPAN"]}
    table = {"driver": "table", "file": "log.csv", "time": "t", "status": status}
    return _config(folder, table, quantities, rate_hz=rate_hz, **keys)


def stored_config(folder, *quantities, rate_hz=10, **keys):
    """The same for a live instrument, whose port is never opened."""
    modbus = {"driver": "modbus", "port": str(folder / "tty")}
    return _config(folder, modbus, quantities, rate_hz=rate_hz, **keys)


def write_log(folder, t_s, states=None, **columns):
    states = ["OK"] * len(t_s) if states is None else states
    cells = [np.broadcast_to(column, len(t_s)).tolist() for column in columns.values()]
    lines = [",".join(["t", "state", *columns])]
    for t, state, *values in zip(np.asarray(t_s).tolist(), states, *cells, strict=True):
        lines.append(f"{t:.3f},{state}," + ",".join(f"{value:.8g}" for value in values))
    (folder / "log.csv").write_text("\n".join(lines) + "\n")


def write_checked_log(folder, gas, steps, **constants):
    """A row a second: 100 for each step of ("OK", reading), and 40 for "ZERO" or "SPAN"."""
    rows = [step for step in steps for _ in range(100 if step[0] == "OK" else 40)]
    states, readings = zip(*rows, ("PURGE", 0.0), strict=True)
    write_log(folder, np.arange(len(states)), states, **{gas: readings}, **constants)


def write_rig_log(config, duration_s, log_hz=1, **options):
    """Writes the config's log.csv, and returns the rig behind it."""
    rig = make_rig(config, **options)
    t_s = np.arange(round(duration_s * log_hz)) / log_hz
    series = rig.series(t_s)
    status = np.max([each.status for each in series.values()], axis=0)
    columns = {c.name: c.conversion.undo(series[c.label].value) for c in config.channels}
    write_log(config.source.path.parent, t_s, [Status(s).name for s in status], **columns)
    return rig


def record(config, duration_s, *, true_config=None, start_s=MARCH_FIRST_S, **options):
    """Adds a run to the config's store. The instruments behave as `true_config` says."""
    rig = make_rig(true_config or config, **options)
    channels = {channel.label: channel for channel in config.channels}
    with closing(Writer(config.state_dir)) as writer:
        first_seq, rate_hz = writer.ledger.next_seq, config.settings.rate_hz
        pipeline, batch = Pipeline(config.rig, first_seq), Batch(writer.ledger)
        if writer.ledger.odometer:
            pipeline.odometer.restore(writer.ledger.odometer, downtime_s=0)
        span = Span(first_seq, start_s, True, config.provenance, 0.0)

        def place(event):
            return first_seq + round(event.t_s * rate_hz), start_s + event.t_s

        for readings, until_s in simulated_readings(true_config or config, rig, duration_s):
            for channel, series in readings.items():
                pipeline.add(channels[channel.label], series)
            for output in pipeline.advance(until_s):
                output.samples.columns["time"] = start_s + output.samples.columns["t_s"]
                batch.samples.append((span, output.samples))
                for a in output.alerts:
                    seq, time_s = place(a)
                    batch.alerts.append(replace(a, seq=seq, t_s=time_s))
                for c in output.checks:
                    batch.checks.append(CheckRecord.of(c, *place(c)))
        batch.ledger = Ledger(pipeline.next_seq, odometer=pipeline.odometer.snapshot())
        assert not writer.commit(batch, config.settings.store).problem
    return rig
