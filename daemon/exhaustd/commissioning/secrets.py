"""The service's start-up checks of secrets and certificates, as advice."""

from collections.abc import Callable, Iterator

from exhaustd.config import Config


def advice_on_secrets(config: Config) -> Iterator[str]:
    """Only advice, since the service may run as another user and with another environment."""
    checks: list[tuple[str, Callable[[], object]]] = [("http", config.settings.http.token)]
    if mqtt := config.settings.mqtt:
        from exhaustd.publish.broker import tls_context

        checks += [("mqtt", mqtt.password), ("mqtt", lambda: tls_context(mqtt))]
    for table, check in checks:
        try:
            check()
        except ValueError as error:
            yield f"[{table}] would stop `exhaustd run` for this user: {error}"
