"""An instrument's table from the J1939 or OBD-II values that a CAN log really holds."""

from pathlib import Path

from exhaustd.commissioning.drafts import Blank, ChannelDraft, InstrumentDraft, toml
from exhaustd.instruments.contract import AnyDriver
from exhaustd.instruments.plugins import load_driver
from exhaustd.instruments.readings import Block, Status

_COMMANDED_LAMBDA = "PID 44"
_FIRST_NOX = "PID 83 1"
_LOCATION = '"engine_out" before the aftertreatment, as is usual, or else "tailpipe"'
_SOURCES = {
    "j1939": {
        "fuel_flow": {
            "SPN 1600": "fuel rate, fine",
            "SPN 183": "fuel rate",
            "SPN 6893": "engine fuel mass rate",
            "SPN 5833": "fuel mass rate",
            "SPN 1241": "gaseous fuel mass rate",
        },
        "fuel_total": {"SPN 5054": "total fuel, fine", "SPN 250": "total fuel"},
        "air_flow": {"SPN 132": "intake air flow"},
        "exhaust_flow": {"SPN 3236": "exhaust flow", "SPN 6895": "engine exhaust flow"},
        "o2": {"SPN 3227": "O2, after the aftertreatment"},
        "o2_engine_out": {"SPN 3217": "O2, engine out"},
        "nox": {"SPN 3226": "NOx, after the aftertreatment"},
        "nox_engine_out": {"SPN 3216": "NOx, engine out"},
        "engine_speed": {"SPN 190": "engine speed"},
        "torque": {"brake torque": "brake torque"},
        "vehicle_speed": {"SPN 84": "wheel speed", "SPN 1624": "tachograph speed"},
    },
    "obd": {
        "fuel_flow": {"PID 9D": "engine fuel mass rate", "PID 5E": "fuel rate"},
        "air_flow": {"PID 10": "air flow", "PID 66": "air flow, all sensors"},
        "exhaust_flow": {"PID 9E": "exhaust flow"},
        "lambda_sensor": {
            "PID 24": "lambda, first sensor",
            "PID 34": "lambda, first sensor",
            _COMMANDED_LAMBDA: "commanded lambda, which a diesel does not keep to",
        },
        "nox": {"PID 83 2": "NOx, second sensor"},
        "nox_engine_out": {_FIRST_NOX: "NOx, first sensor"},
        "engine_speed": {"PID 0C": "engine speed"},
        "vehicle_speed": {"PID 0D": "vehicle speed"},
    },
}
"""By driver and quantity, the best source first."""


def drafts_from_can_log(path: Path) -> list[InstrumentDraft]:
    """One for each protocol that has a value in it. Raises InputError if it is no CAN log."""
    drafts = []
    for protocol, quantities in _SOURCES.items():
        channels = {source: {"source": source} for each in quantities.values() for source in each}
        driver = load_driver(protocol)
        keys = {"driver": protocol, "file": path, "channels": channels}
        reader = driver(driver.settings_model.model_validate(keys))
        held = _sources_held(reader)
        if held.keys() & quantities["fuel_flow"].keys():
            held.pop(_COMMANDED_LAMBDA, None)
        found = [
            _channel(reader, quantity, meanings, held)
            for quantity, meanings in quantities.items()
            if held.keys() & meanings.keys()
        ]
        if found:
            about = "These are the channels that have a valid value in the log."
            drafts.append(InstrumentDraft(protocol, {"driver": protocol}, found, [about]))
    return drafts


def _sources_held(reader: AnyDriver) -> dict[str, bool]:
    """Each source with a valid value, and whether it is ever anything but 0."""
    held: dict[str, bool] = {}
    for block in reader.read_recording():
        if not isinstance(block, Block):
            continue
        for source, series in block.series.items():
            if len(valid := series.value[series.status == Status.OK]):
                held[source] = held.get(source, False) or bool(valid.any())
    return held


def _channel(
    reader: AnyDriver, quantity: str, meanings: dict[str, str], held: dict[str, bool]
) -> ChannelDraft:
    # Some ECUs send 0 for what they lack, so a source that is always 0 comes last.
    best, *others = sorted((s for s in meanings if s in held), key=lambda source: not held[source])
    gas = quantity.removesuffix("_engine_out")
    # The aftertreatment hardly changes O2, so a lone sensor may check the air and the fuel.
    is_lone_o2 = gas == "o2" and "SPN 3227" not in held
    channel = ChannelDraft.of(gas, is_engine_out=gas != quantity and not is_lone_o2)
    channel.keys = {"source": best} | channel.keys
    if best == _FIRST_NOX and "PID 83 2" not in held:
        channel.name, channel.keys["location"] = gas, Blank(_LOCATION)
    channel.comments = [f"This is {meanings[best]}."]
    channel.comments += [f"Or: source = {toml(other)}  # {meanings[other]}" for other in others]
    channel.leave_blanks(reader.describe(best))
    return channel
