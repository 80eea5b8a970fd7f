"""`calc fuel`."""

from typing import Annotated

import typer

from exhaustd.cli.calc.options import FUEL_HELP, Hhv, Lhv
from exhaustd.cli.options import AsJson
from exhaustd.system.errors import InputError

_RANKING = {
    "fuel": "Fuel",
    "co2_kg_gj": "CO2 per HHV\nkg/GJ",
    "fossil_co2_kg_gj": "fossil\nkg/GJ",
    "rq": "RQ",
    "afr_stoich": "AFR",
    "hhv_mj_kg": "HHV\nMJ/kg",
    "lhv_mj_kg": "LHV\nMJ/kg",
}


def fuel(
    fuels: Annotated[
        list[str] | None, typer.Argument(metavar="[FUEL]...", help=FUEL_HELP, show_default=False)
    ] = None,
    lhv: Lhv = None,
    hhv: Hhv = None,
    as_json: AsJson = False,
) -> None:
    """A fuel's air, RQ, heat and CO2. Several are ranked by CO2 per GJ; none lists the presets."""
    from exhaustd.chemistry import FUELS
    from exhaustd.cli.calc import reading
    from exhaustd.cli.calc.fuel_rows import estimate_rows, fuel_flags, fuel_rows
    from exhaustd.cli.calc.results import Result, Row, show, show_ranking

    texts = fuels or list(FUELS)
    if len(texts) > 1 and (lhv or hhv):
        raise InputError(
            "--lhv" if lhv else "--hhv", 'This is for one fuel. For several: "CH1.85,lhv=43MJ/kg".'
        )
    described = [(text, reading.fuel(text, lhv=lhv, hhv=hhv)) for text in texts]
    results = [
        Result([Row("fuel", "Fuel", text), *fuel_rows(one), *estimate_rows(one)], fuel_flags(one))
        for text, one in sorted(described, key=lambda pair: float(pair[1].co2_hhv_kg_gj))
    ]
    if len(results) == 1:
        show(results[0], as_json)
    else:
        show_ranking(results, _RANKING, as_json)
