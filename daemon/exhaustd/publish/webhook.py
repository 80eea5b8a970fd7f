"""Alerts posted to a webhook, one at a time and in order. A dead one holds up only itself."""

import asyncio
import html
from typing import Any

import aiohttp

from exhaustd.live.station import Listener, Station
from exhaustd.model.alerts import Alert
from exhaustd.publish.outbox import Outbox, as_event
from exhaustd.system.logs import QuietLog
from exhaustd.system.tasks import first_of, wait_at_most

_FAILING = "webhook_failing"
_FIRST_RETRY_S = 1.0
_LONGEST_RETRY_S = 300.0
_ANSWER_WITHIN_S = 10.0
_FAREWELL_S = 1.0
_FAILURES_TO_ALERT = 3
# These blame the message and not the address, and one message must not block the rest for ever.
_REJECTIONS = (400, 413, 422)
_MOST_REJECTIONS = 5


def payload_of(name: str, alert: Alert) -> dict[str, Any]:
    event = as_event(alert)
    how = "raised" if event["active"] else "cleared"
    text = f"{name}: {event['alert']} {how} at {event['since']}."
    if event["active"]:
        text += f" {event['message']}"
    elif check := event["evidence"].get("check"):
        text += f" {check['message']}"
    # Chat tools take <...> for a link or a mention.
    return {"text": html.escape(text, quote=False), "name": name, **event}


class Webhook(Listener):
    def __init__(self, station: Station, url: str) -> None:
        self._station = station
        self._url = url
        self._log = QuietLog("webhook")
        self._outbox = Outbox(station.config.state_dir / "webhook.json", self._log)
        self._wake, self._idle, self._retry_now = asyncio.Event(), asyncio.Event(), asyncio.Event()
        for name in station.board.alerts:
            self.on_alert(name)

    def on_alert(self, name: str) -> None:
        if name != _FAILING and self._outbox.add(self._station.board.by_name[name]):
            self._idle.clear()
            self._wake.set()

    def change_url(self, url: str) -> None:
        self._url = url
        self._retry_now.set()

    async def run(self) -> None:
        await first_of(self._keep_sending(), self._outbox.keep_saving())

    async def leave(self) -> None:
        """Give `run` a moment for what is left. The rest is sent after the next start."""
        await wait_at_most(self._idle, _FAREWELL_S)
        await wait_at_most(self._outbox.saved, _FAREWELL_S)

    async def _keep_sending(self) -> None:
        timeout = aiohttp.ClientTimeout(total=_ANSWER_WITHIN_S)
        async with aiohttp.ClientSession(timeout=timeout, trust_env=True) as session:
            while True:
                while self._outbox.events:
                    await self._deliver_first(session)
                self._idle.set()
                self._wake.clear()
                await self._wake.wait()

    async def _deliver_first(self, session: aiohttp.ClientSession) -> None:
        board, clock = self._station.board, self._station.clock
        failures = rejections = 0
        while True:
            self._retry_now.clear()
            event = self._outbox.events[0]
            status, problem, asked_s = await self._post(session, event)
            if not problem:
                self._outbox.remove(event)
                board.clear(_FAILING, clock.wall_s())
                return
            failures += 1
            rejections += status in _REJECTIONS
            if failures >= _FAILURES_TO_ALERT:
                message = f"The webhook {problem}. Alerts wait while this is retried."
                board.post(_FAILING, clock.wall_s(), f"{message} Check its URL and the network.")
            if rejections >= _MOST_REJECTIONS:
                self._outbox.remove(event)
                self._log.warning(f"it keeps rejecting {event.name}, which was dropped")
                return
            wait_s = max(_FIRST_RETRY_S * 2 ** min(failures - 1, 16), asked_s)
            await wait_at_most(self._retry_now, min(wait_s, _LONGEST_RETRY_S))

    async def _post(
        self, session: aiohttp.ClientSession, event: Alert
    ) -> tuple[int | None, str | None, int]:
        """The HTTP status, what went wrong, and the wait that the server asks for."""
        payload = payload_of(self._station.config.name, event)
        try:
            async with session.post(self._url, json=payload, allow_redirects=False) as response:
                status, asked = response.status, response.headers.get("Retry-After", "")
        except Exception as error:  # its own words hold the URL, so they go nowhere
            return None, _explain(error), 0
        problem = None if 200 <= status < 300 else f"answers with HTTP status {status}"
        return status, problem, int(asked[:9]) if asked.isdecimal() else 0


def _explain(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "does not answer"
    if isinstance(error, aiohttp.ClientSSLError):
        return "fails the TLS handshake, or has a certificate that is not trusted"
    return f"cannot be reached ({type(error).__name__})"
