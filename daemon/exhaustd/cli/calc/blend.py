"""`calc blend`."""

from enum import StrEnum
from typing import Annotated

import typer

from exhaustd.cli.calc.options import FUEL_HELP, option
from exhaustd.cli.options import AsJson
from exhaustd.system.errors import InputError


class By(StrEnum):
    MASS = "mass"
    VOLUME = "volume"
    MOLES = "moles"


def blend(
    parts: Annotated[list[str], typer.Argument(metavar="FUEL[:PERCENT]...", help=FUEL_HELP)],
    by: Annotated[By | None, typer.Option(help="What the percentages are of.")] = None,
    rq: Annotated[float | None, option("Find the blend of two fuels that has this RQ.")] = None,
    rq_uncertainty: Annotated[str, option("As a share of the RQ.", example="1%")] = "1%",
    process_rq: Annotated[float, option("Stands for the CO2 of making renewable fuel.")] = 0.0,
    as_json: AsJson = False,
) -> None:
    """A blend from its shares (petrol:85 ethanol:15 --by volume), or the shares from its RQ."""
    from exhaustd.cli.calc import blend_rows, reading
    from exhaustd.cli.calc.results import show

    if len(parts) < 2:
        raise InputError("FUEL", "A blend has at least two parts: petrol:85 ethanol:15.")
    process_rq = reading.number("--process-rq", process_rq)
    if rq is None:
        if by is None:
            raise InputError(
                "--by", "Say what the shares are of: mass, volume or moles. Or give --rq."
            )
        show(blend_rows.from_shares(parts, by.value, process_rq), as_json)
    elif len(parts) > 2 or by or any(":" in part for part in parts):
        raise InputError("--rq", "One RQ finds the shares of two fuels. Name two, with no shares.")
    else:
        show(blend_rows.from_rq(parts, rq, rq_uncertainty, process_rq), as_json)
