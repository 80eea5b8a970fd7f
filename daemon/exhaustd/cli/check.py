"""`exhaustd check`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from exhaustd.cli.options import AsJson, ConfigFile
from exhaustd.cli.output import number, print_json, show, table
from exhaustd.system.errors import InputError

if TYPE_CHECKING:
    from rich.console import RenderableType

_MOST_ERRORS = 3
_TITLES = {
    "exhaust_flow": "Exhaust flow",
    "co2_odometer": "CO2 odometer",
    "rq": "RQ",
    "water_quotient": "Water quotient",
    "cross_checks": "Cross-checks",
}


def check(
    config_file: ConfigFile,
    live: Annotated[
        bool, typer.Option("--live", help="Read every instrument, and explain what is wrong.")
    ] = False,
    duration: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", min=0.1, max=600, help="For --live. By default 3 to 15, as needed."
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Check a config, and say what will be computed and how.

    With --live, the exit status is 1 if an instrument gives nothing usable.
    """
    from exhaustd.commissioning.listening import look_at, open_recordings
    from exhaustd.commissioning.plan import plan_of
    from exhaustd.commissioning.typical_load import typical_uncertainty
    from exhaustd.commissioning.unused_keys import unused_keys
    from exhaustd.commissioning.verdicts import verdict_on
    from exhaustd.config import load_config
    from exhaustd.publish.secrets import unreadable_secrets

    if duration and not live:
        raise InputError("--duration", "This is how long --live listens. Add --live.")
    config = load_config(config_file)
    open_recordings(config)
    plan = plan_of(config)
    plan["uncertainty"] = typical_uncertainty(config)
    plan["advice"] += unused_keys(config)
    # Only advice, since the service may run as another user and with another environment.
    for section, problem in unreadable_secrets(config):
        plan["advice"].append(f"[{section}] would stop `exhaustd run` for this user: {problem}")
    if not as_json:
        _show_plan(str(config_file), plan)
    if live:
        looks = look_at(config, duration)
        plan["live"] = {look.instrument.name: verdict_on(look) for look in looks}
    if as_json:
        print_json(plan)
    else:
        for name, verdict in plan.get("live", {}).items():
            _show_verdict(name, verdict)
    raise typer.Exit(0 if all(each["usable"] for each in plan.get("live", {}).values()) else 1)


def _show_verdict(name: str, verdict: dict[str, Any]) -> None:
    rows = (
        [
            channel,
            number(facts["value"], "" if facts["unit"] == "1" else facts["unit"], 6),
            facts["status"].replace("_", " "),
            number(facts["rate_hz"], "Hz", 3),
            number(facts["age_s"] and round(facts["age_s"], 2), "s"),
        ]
        for channel, facts in verdict["channels"].items()
    )
    show(
        f"\n{name}: {'reading' if verdict['usable'] else 'NOTHING USABLE'}",
        "\n".join(verdict["raw"]),
        table(rows, ["Channel", "Value", "Status", "Rate", "Age"]),
        "\n".join(verdict["problems"]),
    )


def _uncertainty(typical: dict[str, Any]) -> Iterator["RenderableType | None"]:
    from exhaustd.model.fields import TOTALS

    rows = (
        (
            "" if place else f"{TOTALS[name].meaning}: +-{typical['percent'][name]:.2g} %",
            error["source"],
            error["bound"] + " (default)" * error["default"],
            f"{error['effect']:.2g} %",
        )
        for name, errors in typical["budget"].items()
        for place, error in enumerate(errors[:_MOST_ERRORS])
    )
    yield table(rows, [f"At 95 %, at {typical['load']}", "Largest errors", "Bound", "Effect"])
    if errors := typical["budget"].get("co2_g"):
        yield f"To shrink the odometer's most, {errors[0]['remedy']}."


def _show_plan(config_file: str, plan: dict[str, Any]) -> None:
    fuel = plan["fuel"]
    about_fuel = (
        f"{fuel['label']}: {number(100 * fuel['carbon_mass_fraction'], '%', 4)} carbon, "
        f"RQ {number(fuel['rq'], digits=4)}"
    )
    if not fuel["carbon_mass_fraction"]:
        about_fuel = f"{fuel['label']}: no carbon"
    results = [
        ("Fuel", about_fuel),
        *(
            (_TITLES[name], ("; " if name == "cross_checks" else "; or else ").join(ways))
            for name, ways in plan["computed"].items()
        ),
        *((_TITLES[name], f"none: {needs}") for name, needs in plan["not_computed"].items()),
    ]
    channels = (
        [str(c[key] or "") for key in ("channel", "driver", "source", "unit", "basis")]
        + [f"{c['delay_s']:g} s"]
        for c in plan["channels"]
    )
    show(
        f"{config_file} is valid: {plan['name']}, {plan['sampling']} exhaust at "
        f"{plan['rate_hz']:g} Hz.",
        table(channels, ["Channel", "Driver", "Source", "Unit", "Basis", "Delay"]),
        table(results),
        table(plan["assumed"].items(), ["Assumed", ""]),
        *_uncertainty(plan["uncertainty"]),
        "\n".join(plan["advice"]),
    )
