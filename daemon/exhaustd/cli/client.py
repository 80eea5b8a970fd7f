"""Asking the running daemon of a config, over its API."""

import json
from http.client import HTTPConnection, HTTPException
from typing import Any
from urllib.parse import urlsplit

from exhaustd.config import Config
from exhaustd.config.service import url_of
from exhaustd.system.errors import InputError, ServiceError

_TIMEOUT_S = 15


class NotRunningError(ServiceError):
    pass


def status_from_daemon(config: Config, name: str | None = None) -> dict[str, Any]:
    """Raises NotRunningError, also if the address belongs to another cell's daemon."""
    status: dict[str, Any] = _request(config, "GET", "status", None)
    if not isinstance(status, dict) or status.get("name") != (name or config.name):
        raise _not_running(config)
    return status


def ask(config: Config, route: str, body: dict[str, Any] | None = None) -> Any:
    """GET a route under /api/v1, or POST a body to it."""
    status_from_daemon(config)
    return _request(config, "GET" if body is None else "POST", route, body)


def post(config: Config, route: str, body: dict[str, Any]) -> Any:
    """As `ask`, whatever the name of the daemon that listens there."""
    return _request(config, "POST", route, body)


def _not_running(config: Config) -> NotRunningError:
    return NotRunningError(
        f"{config.name} is not running at {url_of(config.settings.http.listen)}. Start it with "
        f"`exhaustd run {config.source.path}`."
    )


def _request(config: Config, method: str, route: str, body: dict[str, Any] | None) -> Any:
    url = url_of(config.settings.http.listen)
    headers = {"Content-Type": "application/json"}
    try:
        if body is not None and (token := config.settings.http.token()):
            headers["Authorization"] = f"Bearer {token}"
    except ValueError:
        pass  # On loopback none is needed, and elsewhere the daemon says so.
    connection = HTTPConnection(urlsplit(url).netloc, timeout=_TIMEOUT_S)
    try:
        connection.request(method, f"/api/v1/{route}", (body and json.dumps(body)) or None, headers)
        response = connection.getresponse()
        answer = json.load(response)
    except TimeoutError:
        raise ServiceError(f"{url} does not answer. The daemon may be stalled.") from None
    except (OSError, HTTPException, ValueError):
        raise _not_running(config) from None
    finally:
        connection.close()
    if response.status == 200:
        return answer
    if response.status == 404 or not (isinstance(answer, dict) and "error" in answer):
        raise _not_running(config)
    if response.status == 400:
        raise InputError(config.name, answer["error"])
    raise ServiceError(f"{url}: {answer['error']}")
