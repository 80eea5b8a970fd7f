"""An instrument's table from a profile and its port."""

import re
from pathlib import Path
from typing import Any

from exhaustd.commissioning.drafts import Blank, ChannelDraft, InstrumentDraft
from exhaustd.commissioning.paths import from_folder, instrument_name
from exhaustd.config.profiles import load_profile
from exhaustd.instruments.contract import AnyDriver, ChannelFacts
from exhaustd.instruments.plugins import load_driver
from exhaustd.instruments.settings import BusSettings, PortSettings
from exhaustd.model.quantities import QUANTITIES
from exhaustd.system.errors import InputError

_PORT = 'such as "/dev/ttyUSB0", "COM3" or "tcp://host:port"'
_BUS = 'such as { interface = "socketcan", channel = "can0" }'
_BIT_RATE = "the bus's own, such as 250000 or 500000"


def draft_from_profile(choice: str, folder: Path) -> InstrumentDraft:
    """`choice` is "NAME" or "NAME=PORT". Raises InputError."""
    name, _, place = (part.strip() for part in choice.partition("="))
    try:
        profile = load_profile(name, Path())
        driver = load_driver(str(profile.table.get("driver", "")))
        wire = _wire_keys(driver, place, profile.table)
        channels = _channels(driver, profile.table, Path(name).parent)
    except ValueError as error:
        raise InputError(f"--profile {choice}", str(error)) from None
    about = profile.about
    return InstrumentDraft(
        instrument_name(Path(name).stem),
        {"profile": from_folder(Path(name), folder) if name.endswith(".toml") else name, **wire},
        channels,
        [
            f"{about.title or name}. Evidence: {about.evidence}. {about.notes}",
            f"Channels: {', '.join(channel.name for channel in channels)}.",
        ],
    )


def _wire_keys(driver: type[AnyDriver], place: str, table: dict[str, Any]) -> dict[str, Any]:
    takes_port = issubclass(driver.settings_model, PortSettings)
    takes_bus = issubclass(driver.settings_model, BusSettings)
    if not place:
        if table.keys() & {"port", "bus"} or not (takes_port or takes_bus):
            return {}
        return {"port": Blank(_PORT)} if takes_port else {"bus": Blank(_BUS)}
    if takes_bus and re.fullmatch(r"[a-z]*can\w*", place):
        return {"bus": {"interface": "socketcan", "channel": place}}
    if takes_bus and (adapter := re.fullmatch(r"(\w{2,}):(?!//)(.+)", place)):
        bus = {"bus.interface": adapter[1], "bus.channel": adapter[2]}
        return bus if adapter[1] == "socketcan" else {**bus, "bus.bitrate": Blank(_BIT_RATE)}
    if takes_port:
        return {"port": place}
    if takes_bus:
        raise ValueError('It is on CAN. Give a link like "can0", or "slcan:/dev/ttyACM0".')
    raise ValueError("Its driver takes no port. Give the profile's name alone.")


def _channels(driver: type[AnyDriver], table: dict[str, Any], folder: Path) -> list[ChannelDraft]:
    reader = _stand_in(driver, table, folder)
    drafts = []
    for name, keys in table.get("channels", {}).items():
        draft = ChannelDraft(name, known=dict(keys) if isinstance(keys, dict) else {})
        if draft.quantity in QUANTITIES:
            draft.leave_blanks(reader.describe(name) if reader else ChannelFacts())
            drafts.append(draft)
    return drafts


def _stand_in(driver: type[AnyDriver], table: dict[str, Any], folder: Path) -> AnyDriver | None:
    """A driver to ask what its protocol fixes. If there can be none, `check` will say why."""
    model = driver.settings_model
    wire: dict[str, Any] = {"bus": {"interface": "none"}} if issubclass(model, BusSettings) else {}
    if issubclass(model, PortSettings):
        wire = {"port": "none"}
    try:
        return driver(model.model_validate(wire | table, context={"folder": folder}))
    except (ValueError, InputError):
        return None
