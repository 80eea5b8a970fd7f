"""`exhaustd reload` and `exhaustd stop`, which need no signal and so work on Windows too."""

import time

from exhaustd.cli.options import ConfigFile
from exhaustd.system.errors import ServiceError

_STOPS_WITHIN_S = 60


def reload(config_file: ConfigFile) -> None:
    """Have the running daemon go on with its config as it now stands."""
    from exhaustd.cli.client import post
    from exhaustd.config import load_config

    # The daemon knows itself by its file, since the name in that may have changed.
    post(load_config(config_file), "reload", {"config": str(config_file.absolute())})
    print(f"{config_file} is in use from the next sample.")


def stop(config_file: ConfigFile) -> None:
    """Stop the running daemon cleanly, and wait for that."""
    from exhaustd.cli.client import NotRunningError, post, status_from_daemon
    from exhaustd.config import load_config

    config, deadline_s = load_config(config_file), time.monotonic() + _STOPS_WITHIN_S
    name = post(config, "stop", {"config": str(config_file.absolute())})["name"]
    while time.monotonic() < deadline_s:
        try:
            status_from_daemon(config, name)
        except NotRunningError:
            print(f"{name} has stopped.")
            return
        time.sleep(0.1)
    raise ServiceError(f"{name} has not stopped in {_STOPS_WITHIN_S} s. See its log.")
