"""The raisings and clearings that a webhook has yet to take, kept across restarts."""

import asyncio
from collections import Counter
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from exhaustd.live.board import Posted
from exhaustd.system.json_file import write_json
from exhaustd.system.logs import QuietLog

MOST_EVENTS = 500
_SAVE_EVERY_S = 0.5


class _Event(BaseModel):
    alert: str
    active: bool
    since: str | None
    message: str
    evidence: dict[str, Any]


class _Saved(BaseModel):
    events: list[_Event] = []
    raised: set[str] = set()


class Outbox:
    def __init__(self, path: Path, log: QuietLog) -> None:
        self._path = path
        self._log = log
        saved = self._load()
        self.events = [event.model_dump() for event in saved.events]
        self._raised = saved.raised
        """The alerts that will stand, for the webhook, once it has had every event."""
        self._changed, self.saved = asyncio.Event(), asyncio.Event()
        self.saved.set()

    def _load(self) -> _Saved:
        try:
            return _Saved.model_validate_json(self._path.read_bytes())
        except FileNotFoundError:
            pass
        except (OSError, ValueError):
            self._log.warning(f"{self._path} is unreadable, so only standing alerts are sent")
        return _Saved()

    def add(self, name: str, posted: Posted) -> bool:
        """Whether it is news. A rewording is not."""
        if posted["active"] == (name in self._raised):
            return False
        self._raised ^= {name}
        told = {key: value for key, value in posted.items() if key in _Event.model_fields}
        self.events.append({"alert": name, **told})
        if len(self.events) > MOST_EVENTS:
            self._make_room()
        self._note_change()
        return True

    def _make_room(self) -> None:
        """At the cost of the alert that flaps most, so that it cannot crowd out a rare one."""
        ((noisiest, _),) = Counter(event["alert"] for event in self.events).most_common(1)
        self.remove(next(event for event in self.events if event["alert"] == noisiest))
        self._log.warning(f"too many alerts wait, so the oldest of {noisiest} are dropped")

    def remove(self, event: dict[str, Any]) -> None:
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
            content = {"events": list(self.events), "raised": sorted(self._raised)}
            try:
                await asyncio.to_thread(write_json, self._path, content)
            except OSError as error:
                self._log.warning(f"waiting alerts will not outlast a restart: {error.strerror}")
            if not self._changed.is_set():
                self.saved.set()
            await asyncio.sleep(_SAVE_EVERY_S)
