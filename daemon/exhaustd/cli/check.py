"""`exhaustd check`."""

from exhaustd.cli.options import AsJson, ConfigFile

_TITLES = {
    "exhaust_flow": "Exhaust flow",
    "co2_odometer": "CO2 odometer",
    "rq": "RQ",
    "cross_checks": "Cross-checks",
}


def check(config_file: ConfigFile, as_json: AsJson = False) -> None:
    """Check a config, and say what will be computed and how."""
    from exhaustd.cli.output import number, print_json, show, table
    from exhaustd.config import load_config
    from exhaustd.plan import plan_of

    config = load_config(config_file)
    for name, instrument in config.instruments.items():
        if instrument.file and not instrument.file.is_file():
            problem = f"There is no file {instrument.file}. Give its path from the config's folder."
            raise config.source.error(["instruments", name, "file"], problem)
    plan = plan_of(config)
    if as_json:
        print_json(plan)
        return

    fuel = plan["fuel"]
    about_fuel = (
        f"{fuel['label']}: {number(100 * fuel['carbon_mass_fraction'], '%', 4)} carbon, "
        f"RQ {number(fuel['rq'], digits=4)}"
    )
    joint = {"cross_checks": "; "}
    results = [
        ("Fuel", about_fuel),
        *(
            (_TITLES[name], joint.get(name, "; or else ").join(ways))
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
        "\n".join(plan["advice"]),
    )
