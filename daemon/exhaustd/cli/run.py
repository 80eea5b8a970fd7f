"""`exhaustd run`."""

from exhaustd.cli.options import ConfigFile


def run(config_file: ConfigFile) -> None:
    """Run the service. SIGHUP reloads the config; SIGTERM stops it cleanly."""
    import asyncio
    import signal

    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # or a reload during start-up would kill it

    from exhaustd.clock import Clock
    from exhaustd.config import load_config
    from exhaustd.logs import log_to_stderr
    from exhaustd.service import Service
    from exhaustd.tasks import on_signals

    config = load_config(config_file)
    log_to_stderr()

    async def serve() -> None:
        async with Service.open(config, Clock()) as service:
            on_signals(SIGTERM=service.stop, SIGINT=service.stop, SIGHUP=service.reload)
            await service.run()

    asyncio.run(serve())
