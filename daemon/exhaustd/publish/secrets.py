"""Whether the secrets and certificates that a config names can be read."""

from collections.abc import Callable, Iterator

from exhaustd.config import Config


def unreadable_secrets(config: Config) -> Iterator[tuple[str, str]]:
    """Each table with a problem, and the problem."""
    checks: list[tuple[str, Callable[[], object]]] = [("http", config.settings.http.token)]
    if mqtt := config.settings.mqtt:
        from exhaustd.publish.broker import tls_context

        checks += [("mqtt", mqtt.password), ("mqtt", lambda: tls_context(mqtt))]
    if webhook := config.settings.webhook:
        checks.append(("webhook", webhook.secret_url))
    for table, check in checks:
        try:
            check()
        except ValueError as error:
            yield table, str(error)
