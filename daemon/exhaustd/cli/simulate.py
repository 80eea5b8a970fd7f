"""`exhaustd simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from exhaustd.cli.options import AsJson, ConfigFile, Cycle, Duration, Faults, blame
from exhaustd.cli.output import show, table


def simulate(
    config_file: ConfigFile,
    faults: Faults = None,
    cycle: Cycle = "transient",
    seed: Annotated[int, typer.Option(min=0, help="Picks the drive and the noise.")] = 0,
    duration: Duration = None,
    folder: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="For the config's copy. By default, a temporary one."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Serve a config's instruments from a simulated engine, over their real protocols."""
    import asyncio
    import json
    import tempfile

    from exhaustd.config import load_config
    from exhaustd.simulation import make_rig, serve_instruments
    from exhaustd.system.clock import Clock
    from exhaustd.system.tasks import on_signals, run_loop, wait_at_most

    config = load_config(config_file)
    with blame("simulate"):
        rig = make_rig(config, cycle=cycle, seed=seed, faults=faults or ())

    async def serve(folder: Path) -> None:
        stop, clock = asyncio.Event(), Clock()
        on_signals(SIGTERM=stop.set, SIGINT=stop.set)
        async with serve_instruments(config, rig, clock, folder) as served:
            to_run = served.config_path if served.redirected else config_file
            if as_json:
                facts = {"config": str(to_run), "addresses": dict(served.addresses)}
                print(json.dumps(facts), flush=True)
            else:
                addresses = table(served.addresses.items(), ["Instrument", "Served at"])
                show(addresses, "Ctrl-C stops them. Read them from another terminal with:")
                print(f"  exhaustd run {to_run}", flush=True)
            await wait_at_most(stop, duration)

    with tempfile.TemporaryDirectory(prefix="exhaustd-simulate-") as temporary:
        run_loop(serve(folder or Path(temporary)))
