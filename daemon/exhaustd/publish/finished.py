"""The topics of ended trips, points and checks: like history, a cursor over the store."""

import asyncio
import json
from contextlib import suppress
from functools import partial
from typing import Any

from exhaustd.live.station import Station
from exhaustd.publish.broker import Client, TooLargeError, to_json
from exhaustd.store.finished import TABLES, Table, newest_rows, next_after
from exhaustd.system.json_file import write_json

_FILE_NAME = "mqtt-sent.json"
_BY_FIELD = ("mean", "deviation", "known")


class FinishedTopics:
    def __init__(self, station: Station, root: str) -> None:
        self._station = station
        self._root = root
        self._path = station.config.state_dir / _FILE_NAME
        self._sent: dict[Table, int] = {}

    async def start(self) -> None:
        """A daemon that has never sent any begins with the next, not with years of old ones."""
        with suppress(OSError, ValueError, LookupError, TypeError):
            saved = json.loads(await asyncio.to_thread(self._path.read_bytes))
            self._sent = {table: int(saved[table]) for table in TABLES}
        await self.due()

    async def due(self) -> list[tuple[Table, int]]:
        """The topics that have some to send, each with its newest row."""
        newest = await self._station.recorder.read(newest_rows)
        if newest is None:
            return []
        # A store that was set aside and made anew counts from the start again.
        anew: dict[Table, int] = {t: 0 for t, row in self._sent.items() if row > newest[t]}
        if anew or not self._sent:
            await self._save(anew or newest)
        return [(table, row) for table, row in newest.items() if row > self._sent[table]]

    async def send(self, client: Client, table: Table, newest_row: int) -> None:
        """Raises RefusedError and BrokerError."""
        while self._sent[table] < newest_row:
            found = await self._station.recorder.read(partial(next_after, table, self._sent[table]))
            if found is None:
                return
            await _deliver(client, f"{self._root}/{table}", found[1])
            await self._save({table: found[0]})

    async def _save(self, rows: dict[Table, int]) -> None:
        self._sent = self._sent | rows
        with suppress(OSError):  # they are then sent again after a restart
            await asyncio.to_thread(write_json, self._path, self._sent)


async def _deliver(client: Client, topic: str, payload: dict[str, Any]) -> None:
    """A point that is too large goes in parts, each with some of its fields."""
    try:
        await client.deliver(topic, to_json(payload))
    except TooLargeError:
        if len(names := list(payload.get("mean", ()))) < 2:
            raise
        for part in (names[: len(names) // 2], names[len(names) // 2 :]):
            fields = {key: {name: payload[key][name] for name in part} for key in _BY_FIELD}
            await _deliver(client, topic, payload | fields)
