"""The routes. A handler's docstring is its line in the docs."""

import json
import logging
import time
from collections.abc import Awaitable, Callable
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from exhaustd.live import commands, trip_commands
from exhaustd.live.station import Station
from exhaustd.live.status import is_progressing, status_of
from exhaustd.publish.metrics import CONTENT_TYPE, render_metrics
from exhaustd.publish.schema import schema_of
from exhaustd.web import downloads, stored
from exhaustd.web.access import refusal
from exhaustd.web.assets import ASSETS, SAFETY_HEADERS, Assets, get_asset, get_page
from exhaustd.web.context import DOWNLOADING, READING, STATION, RefusalError, Turns
from exhaustd.web.page_setup import get_setup
from exhaustd.web.server import MOST_REQUEST_BYTES

_TOKEN = web.AppKey[Callable[[], str | None]]("token")

Command = Callable[[Station, object], Awaitable[dict[str, Any]]]


async def get_metrics(request: web.Request) -> web.Response:
    """Prometheus metrics."""
    station = request.app[STATION]
    body = render_metrics([(status_of(station), schema_of(station))])
    return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE})


async def get_health(request: web.Request) -> web.Response:
    """200 while the pipeline advances, whatever the instruments and the broker do; else 503."""
    if is_progressing(request.app[STATION]):
        return web.json_response({"status": "ok"})
    return web.json_response({"status": "stalled"}, status=503)


async def get_status(request: web.Request) -> web.Response:
    """The latest sample, totals, trip, instruments, drift verdict, alerts and MQTT backlog."""
    clock = {"Exhaustd-Clock": f"{time.monotonic():.3f}"}
    return web.json_response(status_of(request.app[STATION]), headers=clock)


async def get_schema(request: web.Request) -> web.Response:
    """The unit and meaning of every field, total and flag."""
    return web.json_response(schema_of(request.app[STATION]))


async def get_baseline(request: web.Request) -> web.Response:
    """The drift verdict, and the baseline for each band of load."""
    return web.json_response(request.app[STATION].pipeline.monitors.baseline())


async def get_checks(request: web.Request) -> web.Response:
    """The stored zero and span checks, in mol/mol."""
    checks = await request.app[STATION].recorder.read(lambda reader: reader.checks())
    if checks is None:
        raise RefusalError(503, "The store cannot be read now.")
    return web.json_response([check.plain() for check in checks])


QUESTIONS: dict[str, Handler] = {
    "/": get_page,
    "/metrics": get_metrics,
    "/healthz": get_health,
    "/api/v1/status": get_status,
    "/api/v1/schema": get_schema,
    "/api/v1/baseline": get_baseline,
    "/api/v1/calibration": get_checks,
    "/api/v1/history": stored.get_history,
    "/api/v1/trips": stored.get_trips,
    "/api/v1/trips.csv": stored.get_trips_csv,
    "/api/v1/trips/{trip}": stored.get_trip,
    "/api/v1/export": downloads.get_export,
    "/api/v1/report": downloads.get_report,
}

COMMANDS: dict[str, Command] = {
    "/api/v1/alerts/acknowledge": commands.acknowledge_alert,
    "/api/v1/baseline/reset": commands.reset_baseline,
    "/api/v1/calibration": commands.declare_gas,
    "/api/v1/calibration/run": commands.run_check,
    "/api/v1/calibration/cancel": commands.cancel_check,
    "/api/v1/history/resend": commands.resend_history,
    "/api/v1/reload": commands.reload_config,
    "/api/v1/stop": commands.stop_daemon,
    "/api/v1/trips/start": trip_commands.start_trip,
    "/api/v1/trips/stop": trip_commands.stop_trip,
    "/api/v1/trips/point": trip_commands.take_point,
    "/api/v1/trips/point/cancel": trip_commands.cancel_point,
    "/api/v1/trips/rename": trip_commands.rename_trip,
}


def _error_response(status: int, message: str) -> web.Response:
    return web.json_response({"error": message}, status=status)


def _check_deadline(request: web.Request) -> None:
    """A command can wait in a socket for long, while its sender gives up on it."""
    try:
        deadline_s = float(request.headers.get("Exhaustd-Deadline", "inf"))
    except ValueError:
        raise RefusalError(400, "Give Exhaustd-Deadline as Exhaustd-Clock plus seconds.") from None
    if not time.monotonic() <= deadline_s:
        raise RefusalError(409, "That reached exhaustd too late, so nothing was changed.")


def _posted(command: Command) -> Handler:
    async def handle(request: web.Request) -> web.Response:
        if refused := refusal(request, request.app[_TOKEN]()):
            raise RefusalError(*refused)
        try:
            body = json.loads(await request.read() or b"{}")
        except (ValueError, RecursionError):
            raise RefusalError(400, "The body is not JSON. Send a JSON object.") from None
        _check_deadline(request)
        try:
            return web.json_response(await command(request.app[STATION], body))
        except ValueError as error:
            raise RefusalError(400, str(error)) from None

    return handle


@web.middleware
async def _errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except web.HTTPError as error:
        return _error_response(error.status, error.reason)
    except RefusalError as error:
        return _error_response(error.status, str(error))
    except ConnectionError:
        raise
    except Exception:
        logging.getLogger("exhaustd").exception("%s %s failed", request.method, request.path)
        return _error_response(500, "exhaustd failed; its log has the cause.")


async def _add_safety_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(SAFETY_HEADERS)


def make_app(station: Station, token: Callable[[], str | None]) -> web.Application:
    app = web.Application(client_max_size=MOST_REQUEST_BYTES, middlewares=[_errors_as_json])
    app[STATION], app[_TOKEN] = station, token
    app[ASSETS] = Assets()
    app[READING] = Turns(1, 16, "Too many are reading the store. Try again in a moment.")
    app[DOWNLOADING] = Turns(2, 0, "Two downloads are under way. Try again when one has ended.")
    app.on_response_prepare.append(_add_safety_headers)
    app.add_routes([web.get("/page/setup", get_setup), web.get("/page/{name}", get_asset)])
    app.add_routes(web.get(path, handler) for path, handler in QUESTIONS.items())
    app.add_routes(web.post(path, _posted(command)) for path, command in COMMANDS.items())
    return app
