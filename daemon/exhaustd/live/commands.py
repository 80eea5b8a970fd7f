"""What a user can ask of a running daemon. Each takes JSON, and may raise ValueError."""

import os
from collections.abc import Collection
from typing import Any

from exhaustd.instruments.readings import Status
from exhaustd.live.station import Station
from exhaustd.model.times import parse_time
from exhaustd.system.errors import suggest

GASES = {
    "sample": Status.OK,
    "zero": Status.ZERO,
    "span": Status.SPAN,
    "purge": Status.NOT_SAMPLING,
}


def arguments(request: object, known: Collection[str]) -> dict[str, Any]:
    if not isinstance(request, dict):
        raise ValueError("Send a JSON object.")
    for key in request.keys() - set(known):
        raise ValueError(f'The key "{key}" is unknown. {suggest(key, known)}')
    return request


async def reset_baseline(station: Station, request: object) -> dict[str, Any]:
    """Forget the RQ baseline and learn a new one."""
    arguments(request, ())
    station.reset_baseline()
    await station.commit()
    return station.pipeline.monitors.baseline()


async def acknowledge_alert(station: Station, request: object) -> dict[str, Any]:
    """Say that the alert `name` has been seen. It stands on, until its cause is gone."""
    name, board = str(arguments(request, ("name",)).get("name", "")), station.board
    if name not in board.active:
        raise ValueError(f'No alert "{name}" stands. {suggest(name, board.active)}')
    board.acknowledge(name, station.clock.wall_s())
    await station.commit()
    return board.alerts[name]


async def declare_gas(station: Station, request: object) -> dict[str, Any]:
    """Say what the analyzers are reading: `gas` is sample, zero, span or purge; `instrument`."""
    given = arguments(request, ("gas", "instrument"))
    gas, instrument = str(given.get("gas")), given.get("instrument")
    if gas not in GASES:
        raise ValueError(f'"{gas}" is not a gas. {suggest(gas, GASES)}')
    channels = station.config.channels
    analyzers = sorted({c.instrument for c in channels if c.is_gas})
    if not analyzers:
        raise ValueError("This daemon has no gas analyzer.")
    if instrument is not None and instrument not in analyzers:
        raise ValueError(f'"{instrument}" is no analyzer. {suggest(str(instrument), analyzers)}')
    chosen = [instrument] if instrument else analyzers
    station.declare_gas(chosen, GASES[gas])
    return {"gas": gas, "instruments": chosen}


async def run_check(station: Station, request: object) -> dict[str, Any]:
    """Command a zero and span. The status's `calibration` follows it by the `id` in the answer."""
    arguments(request, ())
    return {"id": station.checker.request()}


async def cancel_check(station: Station, request: object) -> dict[str, Any]:
    """Give up the commanded check, and go back to sample gas."""
    arguments(request, ())
    station.checker.cancel()
    return station.checker.status()


async def resend_history(station: Station, request: object) -> dict[str, Any]:
    """Send the history again, from `from_seq` or `from_time`."""
    given = arguments(request, ("from_seq", "from_time"))
    if not station.delivers_history:
        raise ValueError("This daemon sends no history. Configure [mqtt].")
    seq = given.get("from_seq")
    if len(given) == 1 and "from_time" in given:
        time_s = parse_time(str(given["from_time"]))
        seq = await station.recorder.read(lambda reader: reader.seq_at(time_s))
    elif len(given) != 1 or type(seq) is not int or seq < 0:
        raise ValueError("Give either from_seq, a whole number from 0, or from_time.")
    kept = await station.recorder.read(lambda reader: reader.seq_range())
    if seq is None or kept is None:
        raise ValueError("The store cannot be read now. Try again once its alert has cleared.")
    station.recorder.cursor.rewind(max(seq, kept.start))
    return {"from_seq": station.recorder.cursor.seq}


async def reload_config(station: Station, request: object) -> dict[str, Any]:
    """Read the config again. With `config`, only if that is the path of this daemon's."""
    _check_is_meant(station, request)
    if rejection := await station.control.reload():
        raise ValueError(rejection)
    return {"name": station.config.name}


async def stop_daemon(station: Station, request: object) -> dict[str, Any]:
    """Stop cleanly, unless systemd runs this daemon. `config` is as for a reload."""
    _check_is_meant(station, request)
    if "NOTIFY_SOCKET" in os.environ:
        raise ValueError("systemd would start this daemon again. Use `systemctl stop`.")
    station.control.stop.set()
    return {"name": station.config.name}


def _check_is_meant(station: Station, request: object) -> None:
    own = station.config.source.path
    if os.path.realpath(
        str(arguments(request, ("config",)).get("config", own))
    ) != os.path.realpath(own):
        raise ValueError(f"The daemon at that address runs {own.absolute()}. Name that config.")
