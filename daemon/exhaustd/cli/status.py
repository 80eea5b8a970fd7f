"""`exhaustd status`."""

import typer

from exhaustd.cli.options import AsJson, ConfigFile
from exhaustd.cli.output import print_json, show


def status(config_file: ConfigFile, as_json: AsJson = False) -> None:
    """Show what is running, what is stale, the totals, the backlog and the alerts.

    Exit status: 0 all is well, 3 not running, 4 running with an alert, or an instrument or the
    broker out of reach.
    """
    from exhaustd.cli.client import NotRunningError, status_from_daemon
    from exhaustd.cli.views import status_view
    from exhaustd.config import load_config
    from exhaustd.live.stored import stored_status

    config = load_config(config_file)
    try:
        found = status_from_daemon(config)
    except NotRunningError:
        found = stored_status(config)
    if as_json:
        print_json(found)
    else:
        show(status_view(found))
    if not found["running"]:
        raise typer.Exit(3)
    troubled = (
        any(alert["active"] for alert in found["alerts"].values())
        or any(each["state"] not in ("up", "asleep") for each in found["instruments"].values())
        or (found["mqtt"] and not found["mqtt"]["connected"])
    )
    raise typer.Exit(4 if troubled else 0)
