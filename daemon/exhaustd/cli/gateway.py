"""`exhaustd gateway`."""

from exhaustd.cli.options import ConfigFile


def gateway(config_file: ConfigFile) -> None:
    """Serve the metrics of every daemon that reports to a broker.

    CONFIG is the gateway's own, and needs only [mqtt] with a url. The metrics are at
    http://127.0.0.1:9656/metrics, unless listen under [http] says otherwise.
    """
    import asyncio

    from exhaustd.config import Source
    from exhaustd.config.gateway import read_gateway_settings
    from exhaustd.gateway.server import Gateway
    from exhaustd.publish.broker import tls_context
    from exhaustd.system.logs import log_to_stderr
    from exhaustd.system.tasks import on_signals, run_loop

    source = Source.read(config_file)
    settings, state_dir = read_gateway_settings(source)
    try:
        settings.mqtt.password()
        tls_context(settings.mqtt)
    except ValueError as error:
        raise source.error(["mqtt"], str(error)) from None
    log_to_stderr()

    async def serve() -> None:
        stop = asyncio.Event()
        on_signals(SIGTERM=stop.set, SIGINT=stop.set)
        async with Gateway.open(settings.mqtt, settings.http.listen, state_dir):
            await stop.wait()

    run_loop(serve())
