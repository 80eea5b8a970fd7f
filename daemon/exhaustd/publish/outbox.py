"""The raisings and clearings that a webhook has yet to take, kept across restarts."""

import asyncio
import json
from collections import Counter
from pathlib import Path
from typing import Any

from exhaustd.model.alerts import Alert
from exhaustd.system.json_file import write_json
from exhaustd.system.logs import QuietLog

MOST_EVENTS = 500
_SAVE_EVERY_S = 0.5


def as_event(alert: Alert) -> dict[str, Any]:
    told = {key: value for key, value in alert.published.items() if key != "acknowledged"}
    return {"alert": alert.name, **told}


class Outbox:
    def __init__(self, path: Path, log: QuietLog) -> None:
        self._path = path
        self._log = log
        self.events, self._raised = self._load()
        """The alerts that will stand, for the webhook, once it has had every event."""
        self._changed, self.saved = asyncio.Event(), asyncio.Event()
        self.saved.set()

    def _load(self) -> tuple[list[Alert], set[str]]:
        try:
            saved = json.loads(self._path.read_bytes())
            events = [Alert.from_published(each["alert"], each) for each in saved["events"]]
            return events, set(saved["raised"])
        except FileNotFoundError:
            pass
        except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
            self._log.warning(f"{self._path} is unreadable, so only standing alerts are sent")
        return [], set()

    def add(self, alert: Alert) -> bool:
        """Whether it is news. A rewording is not."""
        if alert.active == (alert.name in self._raised):
            return False
        self._raised ^= {alert.name}
        self.events.append(alert)
        if len(self.events) > MOST_EVENTS:
            self._make_room()
        self._note_change()
        return True

    def _make_room(self) -> None:
        """At the cost of the alert that flaps most, so that it cannot crowd out a rare one."""
        ((noisiest, _),) = Counter(event.name for event in self.events).most_common(1)
        self.remove(next(event for event in self.events if event.name == noisiest))
        self._log.warning(f"too many alerts wait, so the oldest of {noisiest} are dropped")

    def remove(self, event: Alert) -> None:
        self.events = [each for each in self.events if each is not event]
        self._note_change()

    def _note_change(self) -> None:
        self.saved.clear()
        self._changed.set()

    async def keep_saving(self) -> None:
        """Apart from sending, so that the alert about a failing disk does not wait for it."""
        while True:
            await self._changed.wait()
            self._changed.clear()
            content = {"events": [*map(as_event, self.events)], "raised": sorted(self._raised)}
            try:
                await asyncio.to_thread(write_json, self._path, content)
            except OSError as error:
                self._log.warning(f"waiting alerts will not outlast a restart: {error.strerror}")
            if not self._changed.is_set():
                self.saved.set()
            await asyncio.sleep(_SAVE_EVERY_S)
