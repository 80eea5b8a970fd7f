"""`exhaustd run`."""

from exhaustd.cli.options import ConfigFile


def run(config_file: ConfigFile) -> None:
    """Run the service. Ctrl-C or SIGTERM stops it cleanly; SIGHUP reloads the config."""
    import gc
    import signal

    gc.disable()  # importing makes many objects and next to no garbage

    # Starting takes a while, and what is asked meanwhile is done once it has ended.
    early: list[int] = []
    for name in ("SIGTERM", "SIGINT", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda number, _: early.append(number))

    from exhaustd.config import load_config
    from exhaustd.instruments.supervision import forgo_recordings
    from exhaustd.service import Service, run_service
    from exhaustd.system.clock import Clock
    from exhaustd.system.logs import log_to_stderr
    from exhaustd.system.tasks import on_signals, run_loop

    forgo_recordings()
    config = load_config(config_file)
    log_to_stderr()

    def on_start(service: Service) -> None:
        gc.enable()
        on_signals(SIGTERM=service.stop, SIGINT=service.stop, SIGHUP=service.reload)
        while early:
            signal.raise_signal(early.pop(0))

    run_loop(run_service(config, Clock, on_start))
