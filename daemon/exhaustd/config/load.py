"""From a file to a checked `Config`."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from exhaustd.config.assumptions import resolve_assumptions
from exhaustd.config.blanks import refuse_blanks
from exhaustd.config.captured import with_capture
from exhaustd.config.channels import Channel, resolve_channel
from exhaustd.config.coherence import check_coherence
from exhaustd.config.fuels import MAIN_FUEL, UNDECLARED_FUEL, ConfiguredFuel, resolve_fuel
from exhaustd.config.model import Config, Instrument, TopSettings, check_name
from exhaustd.config.profiles import apply_profile
from exhaustd.config.source import Source
from exhaustd.config.validation import Findings, KeyedError, about
from exhaustd.instruments.captures.files import Capture, is_capture
from exhaustd.instruments.contract import AnyDriver
from exhaustd.instruments.plugins import load_driver


def load_config(path: Path, recording: Path | None = None) -> Config:
    """`recording` replaces the config's one file, or is a capture. Raises InputError."""
    return parse_config(Source.read(path), recording)


def parse_config(source: Source, recording: Path | None = None) -> Config:
    findings = Findings(source)
    written = source.parse()
    refuse_blanks(written, findings)
    settings = findings.require(TopSettings, written)

    fuels = _fuels(settings, findings)
    findings.raise_any()
    assumptions = resolve_assumptions(settings.assume, fuels, findings)
    tables = settings.instruments
    capture = Capture.read(recording) if recording and is_capture(recording) else None
    if recording and not capture:
        tables = _with_recording(tables, recording, findings)
    instruments = {}
    for name, table in tables.items():
        with findings.at("instruments", name):
            check_name(name)
            if driver := _driver(name, table, findings):
                channels = _channels(name, driver, fuels, findings)
                instruments[name] = Instrument(name, driver, channels)
    findings.raise_any()
    if capture:
        instruments = with_capture(instruments, capture)

    config = Config(source, settings, fuels, _ranked(instruments, findings), assumptions)
    check_coherence(config, findings)
    findings.raise_any()
    return config


def _fuels(settings: TopSettings, findings: Findings) -> dict[str, ConfiguredFuel]:
    fuels = {}
    with findings.at("fuel"):
        if settings.fuel is None and settings.fuels:
            raise ValueError(
                "[fuels.NAME] is for further fuels, and the first is missing. "
                f"Rename [fuels.{next(iter(settings.fuels))}] to [fuel]."
            )
        fuels[MAIN_FUEL] = UNDECLARED_FUEL if settings.fuel is None else resolve_fuel(settings.fuel)
    for name, fuel in settings.fuels.items():
        with findings.at("fuels", name):
            if not re.fullmatch(r"[a-z][a-z0-9_]*", name):
                raise ValueError("A fuel's name goes into field names. Use a-z, 0-9 and _.")
            fuels[name] = resolve_fuel(fuel)
    return fuels


def _with_recording(
    tables: dict[str, dict[str, Any]], recording: Path, findings: Findings
) -> dict[str, dict[str, Any]]:
    names = [name for name, table in tables.items() if "file" in table] or list(tables)
    if len(names) > 1:
        findings.add(
            ["instruments"],
            f"A file on the command line replaces one instrument's, but {' and '.join(names)} "
            "could each take it. Name the files in the config.",
        )
        findings.raise_any()
    table = {key: value for key, value in tables[names[0]].items() if key != "bus"}
    return {**tables, names[0]: {**table, "file": str(recording.absolute())}}


def _driver(name: str, table: dict[str, Any], findings: Findings) -> AnyDriver | None:
    with about("profile"):
        table = apply_profile(table, findings.source.path.parent)
    if "driver" not in table:
        raise KeyedError("driver", 'Name a driver or a profile, like driver = "ak".')
    with about("driver"):
        driver = load_driver(str(table["driver"]))
    settings = findings.validate(driver.settings_model, table, "instruments", name)
    return settings and driver(settings)


def _channels(
    instrument: str, driver: AnyDriver, fuels: Mapping[str, ConfiguredFuel], findings: Findings
) -> dict[str, Channel]:
    channels = {}
    for name, settings in driver.settings.channels.items():
        with findings.at("instruments", instrument, "channels", name):
            channels[name] = resolve_channel(
                instrument, name, settings, driver.describe(name), fuels
            )
    return channels


def _ranked(instruments: dict[str, Instrument], findings: Findings) -> dict[str, Instrument]:
    """Put the sources of each quantity in the order of their priority."""
    sources: defaultdict[str, list[Channel]] = defaultdict(list)
    for instrument in instruments.values():
        for channel in instrument.channels.values():
            sources[channel.key].append(channel)
    ranks = {}
    for rivals in sources.values():
        priorities = {channel.priority for channel in rivals} - {None}
        if len(rivals) > 1 and len(priorities) < len(rivals):
            findings.add(
                rivals[-1].config_key,
                f"{' and '.join(channel.label for channel in rivals)} measure the same thing. "
                "Give each a priority of its own: 1 is used first, and 2 while 1 is absent.",
            )
        for rank, channel in enumerate(sorted(rivals, key=lambda c: c.priority or 0), start=1):
            ranks[channel] = rank
    return {
        name: replace(
            instrument,
            channels={key: replace(c, rank=ranks[c]) for key, c in instrument.channels.items()},
        )
        for name, instrument in instruments.items()
    }
