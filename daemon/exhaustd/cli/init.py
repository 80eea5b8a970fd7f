"""`exhaustd init`."""

from pathlib import Path
from typing import Annotated

import typer

from exhaustd.cli.options import AsJson
from exhaustd.cli.output import print_json, show, table
from exhaustd.system.errors import InputError


def init(
    config_file: Annotated[
        Path, typer.Argument(metavar="[CONFIG]", help="The config to write.")
    ] = Path("exhaustd.toml"),
    profiles: Annotated[
        list[str] | None,
        typer.Option(
            "--profile",
            metavar="NAME[=PORT]",
            help="An instrument, like cai-ndir=/dev/ttyUSB0 or j1939-engine=can0. May be repeated.",
        ),
    ] = None,
    logs: Annotated[
        list[Path] | None,
        typer.Option("--log", metavar="FILE", help="A table or a CAN log. May be repeated."),
    ] = None,
    listing: Annotated[bool, typer.Option("--list", help="List the profiles instead.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace CONFIG if it exists.")] = False,
    as_json: AsJson = False,
) -> None:
    """Write a commented config from profiles or logs. What it cannot know, it leaves to fill in."""
    from exhaustd.commissioning.drafting import write_config

    if listing:
        _list_profiles(as_json)
        return
    if not (profiles or logs):
        problem = "Give --profile NAME=PORT or --log FILE. --list shows the profiles."
        raise InputError("init", problem)
    blanks = write_config(config_file, profiles or [], logs or [], force=force)
    if as_json:
        print_json({"config": str(config_file), "to_fill_in": blanks})
    else:
        show(
            f"Wrote {config_file}. Read its comments, and fill in:",
            "\n".join(f"  {key}" for key in blanks),
            f"Then run: exhaustd check {config_file} --live",
        )


def _list_profiles(as_json: bool) -> None:
    from exhaustd.config.profiles import load_profile
    from exhaustd.instruments.plugins import profile_files

    profiles = {name: load_profile(name, Path()) for name in sorted(profile_files())}
    rows = [
        {"profile": name, "driver": each.table.get("driver", ""), **each.about.model_dump()}
        for name, each in profiles.items()
    ]
    if as_json:
        print_json(rows)
    else:
        cells = ([row[key] for key in ("profile", "title", "driver", "evidence")] for row in rows)
        show(table(cells, ["Profile", "Instrument", "Driver", "Rests on"]))
