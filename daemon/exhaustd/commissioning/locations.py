"""Whether a gas is read before the aftertreatment, as far as its source shows."""

import re
from collections.abc import Iterator

from exhaustd.config import Config
from exhaustd.model.quantities import POLLUTANTS

_ENGINE_OUT_SOURCES = {"j1939": r"(spn)?[ _]?321[67]"}
_ENGINE_OUT_WORDS = re.compile(
    r"\b(eng(ine)? ?out|eo|feed ?gas|upstream|(pre|before|vor) ?(cat|kat|scr|doc|dpf|twc|ats)"
    r"|(scr|doc|dpf|cat|twc|ats|aftertreatment ?\d?|at ?\d) ?(in|inlet|intake))\b"
)


def is_engine_out(driver: str, source: object) -> bool:
    if driver in _ENGINE_OUT_SOURCES:
        return bool(re.fullmatch(_ENGINE_OUT_SOURCES[driver], str(source).strip().lower()))
    # The name of a column or of a DBC signal, such as "Aftertreatment1IntakeNOx".
    name = re.sub(r"(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|[\W_]+", " ", str(source))
    return bool(_ENGINE_OUT_WORDS.search(name.lower()))


def stand_in_warnings(config: Config) -> Iterator[str]:
    """The aftertreatment hardly changes O2 and CO2, so those may be read on either side of it."""
    for channel in config.channels:
        settings = config.instruments[channel.instrument].driver.settings
        own = settings.channels[channel.name]
        if (
            channel.quantity in POLLUTANTS
            and own.location is None
            and is_engine_out(settings.driver, own.source)
        ):
            yield (
                f'{channel.label} reads "{own.source}", before the aftertreatment, but counts as '
                f'{POLLUTANTS[channel.quantity].label} emitted. Add location = "engine_out", or '
                'location = "tailpipe" if nothing treats the exhaust after it.'
            )
