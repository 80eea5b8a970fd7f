"""From a file to a checked `Config`."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from exhaustd.config.assumptions import resolve_assumptions, with_bounds
from exhaustd.config.blanks import refuse_blanks
from exhaustd.config.calibration import why_not_possible
from exhaustd.config.captured import with_capture
from exhaustd.config.channels import resolve_channel
from exhaustd.config.coherence import check_coherence, check_levels
from exhaustd.config.fuels import UNDECLARED_FUEL, resolve_fuel
from exhaustd.config.gas_meters import as_metered
from exhaustd.config.limits import check_limits_can_be_raised, resolve_limits
from exhaustd.config.model import Config, Instrument, TopSettings, check_name
from exhaustd.config.profiles import apply_profile
from exhaustd.config.source import Source
from exhaustd.config.validation import ConfigErrors, KeyedError, about
from exhaustd.instruments.captures.files import Capture, is_capture
from exhaustd.instruments.contract import AnyDriver
from exhaustd.instruments.plugins import load_driver
from exhaustd.model.channel import MAIN_FUEL, Channel
from exhaustd.model.quantities import AUX, GASES
from exhaustd.model.rig import ConfiguredFuel, DriftLimits, Rig

MOST_AUX_CHANNELS = 1000
_ENGINE_OUT_HINT = (
    'If one is before the aftertreatment, add location = "engine_out" to it. Or else: '
)
_DIESELS = re.compile(r"diesel|\b(?:b7|b20|hvo)\b")
_OTHER_COMPRESSION_FUELS = re.compile(r"\b(?:dme|heavy-oil|canola-oil)\b")


def load_config(path: Path, recording: Path | None = None) -> Config:
    """`recording` replaces the config's one file, or is a capture. Raises InputError."""
    return parse_config(Source.read(path), recording)


def parse_config(
    source: Source, recording: Path | None = None, *, format_1: bool = False
) -> Config:
    """With `format_1`, as it was understood when that format of the store was written."""
    findings = ConfigErrors(source)
    written = source.parse()
    refuse_blanks(written, findings)
    settings = findings.require(TopSettings, written)

    fuels = _fuels(settings, findings)
    findings.raise_any()
    assumptions = resolve_assumptions(settings.assume, fuels, findings)
    assumptions = with_bounds(assumptions, settings.uncertainty.assumed, fuels, findings)
    tables = settings.instruments
    capture = Capture.read(recording) if recording and is_capture(recording) else None
    if recording and not capture:
        tables = _with_recording(tables, recording, findings)
    instruments = {}
    for name, table in tables.items():
        with findings.at("instruments", name):
            check_name(name)
            if driver := _driver(name, table, findings):
                channels = _channels(name, driver, fuels, None if format_1 else settings, findings)
                instruments[name] = Instrument(name, driver, channels)
    findings.raise_any()
    if capture:
        instruments = with_capture(instruments, capture)

    logged = [
        c for each in instruments.values() for c in each.channels.values() if c.quantity == AUX
    ]
    if len(logged) > MOST_AUX_CHANNELS:
        raise source.error(
            logged[MOST_AUX_CHANNELS].config_key,
            f"There are {len(logged):,} aux channels, and the most is "
            f"{MOST_AUX_CHANNELS:,}. Remove some.",
        )
    instruments = _ranked(instruments, findings)
    every = (channel for each in instruments.values() for channel in each.channels.values())
    in_order = tuple(sorted(every, key=lambda channel: channel.rank))
    rig = Rig(
        rate_hz=settings.rate_hz,
        sampling=settings.sampling,
        channels=in_order,
        fuels=fuels,
        fuel_declared=settings.fuel is not None,
        assumptions=assumptions,
        exhaust_methods=settings.exhaust_methods,
        no2_share=_no2_share(settings, fuels[MAIN_FUEL], format_1=format_1),
        specific_consumption_g_kwh=settings.energy.specific_consumption,
        corrections=settings.corrections.resolved(),
        drift=DriftLimits(**settings.drift.model_dump()),
        limits=resolve_limits(settings.limits, in_order, findings),
        corrects_drift=settings.calibration.correct,
        default_accuracies=settings.uncertainty.defaults,
        stated_bounds=settings.uncertainty.shares(),
    )
    config = Config(source, settings, instruments, rig)
    check_coherence(config, findings)
    if not format_1:
        check_levels(rig, findings)
    findings.raise_any()
    if not recording and (wrong := why_not_possible(settings.calibration, config.gas_lines)):
        raise source.error(["calibration", wrong[0]], wrong[1])
    if rig.limits:
        check_limits_can_be_raised(rig, findings)
    with findings.at("test"):
        settings.test.resolved()
    if settings.in_use:
        with findings.at("in_use"):
            settings.in_use.check(rig)
    findings.raise_any()
    return config


def _no2_share(settings: TopSettings, fuel: ConfiguredFuel, *, format_1: bool) -> float:
    """By default, that of 1065.655(c)(1) for the fuel's usual engine."""
    if settings.no2_percent is not None:
        return settings.no2_percent / 100
    if fuel.composition.low_carbon:  # 1065.656(c)(1), for lean burn
        return 0.25
    is_other = not format_1 and _OTHER_COMPRESSION_FUELS.search(fuel.label)
    return 0.25 if is_other or _DIESELS.search(fuel.label) else 0.0


def _fuels(settings: TopSettings, findings: ConfigErrors) -> dict[str, ConfiguredFuel]:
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
    tables: dict[str, dict[str, Any]], recording: Path, findings: ConfigErrors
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


def _driver(name: str, table: dict[str, Any], findings: ConfigErrors) -> AnyDriver | None:
    with about("profile"):
        table = apply_profile(table, findings.source.path.parent)
    if "driver" not in table:
        raise KeyedError("driver", 'Name a driver or a profile, like driver = "ak".')
    with about("driver"):
        driver = load_driver(str(table["driver"]))
    settings = findings.validate(driver.settings_model, table, "instruments", name)
    return settings and driver(settings)


def _channels(
    instrument: str,
    driver: AnyDriver,
    fuels: Mapping[str, ConfiguredFuel],
    top: TopSettings | None,
    findings: ConfigErrors,
) -> dict[str, Channel]:
    channels = {}
    for name, settings in driver.settings.channels.items():
        with findings.at("instruments", instrument, "channels", name):
            facts = driver.describe(name)
            metered = as_metered(fuels, top, name, settings, facts) if top else fuels
            channel = resolve_channel(instrument, name, settings, facts, metered)
            channels[name] = replace(channel, driver=driver.settings.driver)
    return channels


def _ranked(instruments: dict[str, Instrument], findings: ConfigErrors) -> dict[str, Instrument]:
    """Put the sources of each quantity in the order of their priority."""
    sources: defaultdict[str, list[Channel]] = defaultdict(list)
    for instrument in instruments.values():
        for channel in instrument.channels.values():
            sources[channel.key].append(channel)
    ranks = {}
    for alike in sources.values():
        priorities = {channel.priority for channel in alike} - {None}
        if len(alike) > 1 and len(priorities) < len(alike):
            other = _ENGINE_OUT_HINT if alike[0].quantity in GASES else ""
            if alike[0].quantity == AUX:
                other = "If they are two things, give each its own name. Or else: "
            findings.add(
                alike[-1].config_key,
                f"{' and '.join(channel.label for channel in alike)} measure the same thing. "
                f"{other}Give each a priority of its own: "
                "1 is used first, and 2 while 1 is absent.",
            )
        for rank, channel in enumerate(sorted(alike, key=lambda c: c.priority or 0), start=1):
            ranks[channel] = rank
    return {
        name: replace(
            instrument,
            channels={key: replace(c, rank=ranks[c]) for key, c in instrument.channels.items()},
        )
        for name, instrument in instruments.items()
    }
