"""What the page needs to know that changes seldom. It is for the page alone, and no API."""

from aiohttp import web

from exhaustd.chemistry.constants import AIR_O2_PLUS_CO2
from exhaustd.live.station import Station
from exhaustd.model.alerts import ALERT_KINDS
from exhaustd.model.composite import REPORTED, reported_rate
from exhaustd.model.fields import CHANNEL_FLAGS, FLAGS, TOTALS, UNCOVERED
from exhaustd.pipeline.monitors.quotient import quotient_of
from exhaustd.web.context import STATION
from exhaustd.web.shown_fields import channel_label, shown_fields

_GOOD_RIG_PERCENT = 2


async def get_setup(request: web.Request) -> web.Response:
    station = request.app[STATION]
    config, pipeline = station.config, station.pipeline
    fuels = " + ".join(fuel.label for fuel in config.rig.fuels.values())
    return web.json_response(
        {
            "fuel": fuels if config.settings.fuel else None,
            "rate_hz": config.settings.rate_hz,
            "commit_interval_s": config.settings.store.commit_interval_s,
            "rig": config.provenance.id,
            **({} if request.query.get("rig") == config.provenance.id else _of_rig(station)),
            "counts_co2": bool(pipeline.outline.co2_methods),
            "automatic_trips": config.settings.trips.automatic,
            "bands": pipeline.monitors.baseline()["bands"],
            "fuel_line": _fuel_line(station),
            "alert_kinds": ALERT_KINDS,
            "flags": FLAGS,
            "channel_flags": CHANNEL_FLAGS,
        }
    )


def _of_rig(station: Station) -> dict[str, object]:
    """With many channels this is large, so a page that has it is not sent it again."""
    rig, fields = station.config.rig, station.pipeline.outline.valued
    quotient = quotient_of(rig)
    rates = ((reported_rate(gas, fields), label) for gas, label in REPORTED.items())
    return {
        "fields": sorted(fields),
        "makes_co2": rig.makes_co2,
        "quotient": quotient and quotient.field,
        "reported": [(rate, label) for rate, label in rates if rate],
        "totals": _totals(),
        "has_span_gas": any(channel.span_gas for channel in station.config.channels),
        "shown_fields": shown_fields(station),
        "channels": {
            channel.key: {
                "instrument": channel.instrument,
                "label": channel_label(channel),
                "quantity": channel.quantity,
            }
            for channel in station.config.channels
        },
    }


def _totals() -> dict[str, object]:
    """The time that is missing from one is shown beside it, and not as a total of its own."""
    uncovered = {"co2_g": "uncovered_s"} | {name: each.name for name, each in UNCOVERED.items()}
    return {
        name: {"meaning": total.meaning, "unit": total.unit, "uncovered": uncovered.get(name)}
        for name, total in TOTALS.items()
        if name not in uncovered.values()
    }


def _fuel_line(station: Station) -> dict[str, object] | None:
    """Dry CO2 and O2 of air, and of the fuel burnt in just enough of it. Lean gas lies between."""
    config = station.config
    rq = station.latest.get("rq_expected")[-1] if station.latest else 0
    if not rq > 0:
        return None
    fuel, air_co2 = config.rig.fuel.composition, config.rig.assumptions["intake_co2"].value
    air_o2 = AIR_O2_PLUS_CO2 - air_co2

    def burnt(off_percent: float) -> list[float]:
        air_per_carbon = 1 / (rq * (1 + off_percent / 100)) / air_o2
        dry_per_carbon = 1 + fuel.gamma + fuel.delta / 2 + air_per_carbon * (1 - air_o2)
        return [float((1 + air_per_carbon * air_co2) / dry_per_carbon), 0.0]

    return {
        "air": [air_co2, air_o2],
        "burnt": burnt(0),
        "low": burnt(-_GOOD_RIG_PERCENT),
        "high": burnt(_GOOD_RIG_PERCENT),
        "band_percent": _GOOD_RIG_PERCENT,
    }
