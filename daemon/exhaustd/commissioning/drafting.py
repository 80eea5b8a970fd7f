"""Writing a whole config from profiles and logs."""

import tomllib
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from exhaustd.commissioning.drafts import Blank, ChannelDraft, InstrumentDraft, comment, key_lines
from exhaustd.commissioning.from_can_logs import drafts_from_can_log
from exhaustd.commissioning.from_profiles import draft_from_profile
from exhaustd.commissioning.from_tables import draft_from_table
from exhaustd.commissioning.new_files import new_file
from exhaustd.commissioning.paths import from_folder, instrument_name
from exhaustd.config.assumptions import DEFAULTS
from exhaustd.config.blanks import BLANK, blanks_in
from exhaustd.instruments.captures.files import is_capture
from exhaustd.system.errors import InputError

_FUEL_METERS = ("fuel_flow", "fuel_return_flow", "fuel_total")
_PRESET = 'such as "diesel", "petrol", "e10" or "natural-gas"; or else give formula = "CH1.85"'
_DENSITY = 'at the meter, such as "835 g/L"'
_ASSUME = (
    "These stand in for what no instrument measures; the defaults are shown. dryer_h2o is the "
    'water left in a "dry" sample. If the gas is mostly air, RQ depends on it: give your own.'
)
_PRIORITY = "1 for the source to use, 2 for the one that stands in for it"


def write_config(
    path: Path, profiles: Sequence[str], logs: Sequence[Path], *, force: bool
) -> list[str]:
    """The keys that are left to fill in. Raises InputError and ServiceError."""
    if path.suffix.lower() != ".toml":
        problem = 'This would be written as the config. End its name in ".toml"; a log needs --log.'
        raise InputError(str(path), problem)
    drafts = [draft_from_profile(choice, path.parent) for choice in profiles]
    drafts += [draft for log in logs for draft in _drafts_from_log(log, path.parent)]
    _tell_apart(drafts)
    text = "\n".join(_lines(path, drafts)) + "\n"
    own_profiles = (Path(choice.partition("=")[0]) for choice in profiles)
    with new_file(path, force=force, inputs=[*logs, *own_profiles]) as file:
        file.write(text)
    return [".".join(key) for key in blanks_in(tomllib.loads(text))]


def _drafts_from_log(path: Path, folder: Path) -> list[InstrumentDraft]:
    if not path.is_file():
        raise InputError(str(path), "There is no such file. Give a saved log.")
    if is_capture(path):
        raise InputError(str(path), "This is a capture. Its settings are at its top: copy them.")
    try:
        drafts = drafts_from_can_log(path)
    except InputError as not_can:
        try:
            drafts = [draft_from_table(path)]
        except InputError as not_table:
            problem = f"{not_table.problem} As a CAN log: {not_can.problem}"
            raise InputError(not_table.place, problem) from None
    if not drafts:
        raise InputError(
            str(path),
            "This CAN log holds no J1939 or OBD-II value that exhaustd uses. Read it with "
            'driver = "dbc" and the DBC file of its sender.',
        )
    for draft in drafts:
        first = {"driver": draft.keys["driver"], "file": from_folder(path, folder)}
        draft.keys = first | draft.keys
    return drafts


def _used(drafts: Sequence[InstrumentDraft]) -> list[ChannelDraft]:
    return [channel for draft in drafts for channel in draft.channels if channel.is_used]


def _tell_apart(drafts: Sequence[InstrumentDraft]) -> None:
    """Instruments of one name, and channels of one quantity."""
    names: Counter[str] = Counter()
    for draft in drafts:
        names[draft.name] += 1
        if names[draft.name] > 1:
            draft.name += f"-{names[draft.name]}"
    kinds = [(c.quantity, c.get("fuel"), c.get("location")) for c in _used(drafts)]
    for channel, kind in zip(_used(drafts), kinds, strict=True):
        if kinds.count(kind) > 1 and not channel.get("priority"):
            channel.keys["priority"] = Blank(_PRIORITY)


def _lines(path: Path, drafts: Sequence[InstrumentDraft]) -> Iterator[str]:
    channels = _used(drafts)
    rate_hz = max(draft.rate_hz or 10 for draft in drafts)
    yield from comment(f'Replace every "{BLANK}". `exhaustd check` lists those that are left.')
    yield from key_lines({"name": instrument_name(path.stem), "rate_hz": min(rate_hz, 1000)})
    yield '# sampling = "dilute" # if the analyzers read diluted exhaust'
    yield from ["", "[fuel]", *key_lines({"preset": Blank(_PRESET)})]
    if any(channel.quantity in _FUEL_METERS and channel.is_volume for channel in channels):
        yield from key_lines({"density": Blank(_DENSITY)})
    else:
        yield '# density = "835 g/L" # needed if fuel is metered by volume'
    yield from ["", *comment(_ASSUME), "[assume]"]
    yield from (f"# {line}" for line in key_lines(DEFAULTS))
    yield from key_lines(_companions({channel.quantity for channel in channels}))
    for draft in drafts:
        yield from draft.lines()
    if not all("file" in draft.keys for draft in drafts):
        yield from ["", "# [mqtt]", '# url = "mqtt://broker:1883"']


def _companions(measured: set[str]) -> dict[str, Blank]:
    """What a humidity or a dewpoint needs, to give the air's water."""
    needed = {}
    if "humidity" in measured:
        needed["air_temperature"] = Blank('at the humidity sensor, such as "22 degC"')
    if measured & {"humidity", "dewpoint"}:
        needed["air_pressure"] = Blank('absolute, such as "101.325 kPa"')
    return {key: blank for key, blank in needed.items() if not measured & {key, "intake_h2o"}}
