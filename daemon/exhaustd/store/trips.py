"""Trips and points in the database. Retention never drops them.

Those that are finished have tables. The rest are in the state, which each commit keeps current.
"""

import sqlite3
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from exhaustd.model.amendment import NO_AMENDMENTS, Amendments
from exhaustd.model.budget import Budget, bound
from exhaustd.model.composite import composites, effects_on, modes_of
from exhaustd.model.cycle import Cycle
from exhaustd.model.point import Point
from exhaustd.model.totals import Totals
from exhaustd.model.trip import Mark, Trip
from exhaustd.model.validation import doubts_of_point, doubts_of_test
from exhaustd.store.reader import Reader
from exhaustd.store.records import END, Ledger
from exhaustd.store.sealing import seal, unseal

_LONGEST_ID = 18


def write_finished(connection: sqlite3.Connection, finished: Iterable[Trip | Point]) -> None:
    for each in finished:
        if isinstance(each, Point):
            point_row = (each.trip_id, each.number, seal(asdict(each)))
            connection.execute("INSERT OR REPLACE INTO points VALUES (?, ?, ?)", point_row)
            continue
        # A vehicle makes thousands of trips with one config, which is therefore kept once.
        makers = seal(each.made_with)
        connection.execute(
            "INSERT INTO makers (value) SELECT ?1 WHERE ?1 NOT IN (SELECT value FROM makers)",
            (makers,),
        )
        connection.execute(
            "INSERT OR REPLACE INTO trips SELECT ?, ?, ?, id FROM makers WHERE value = ?",
            (each.id, each.name, seal(asdict(replace(each, made_with=()))), makers),
        )


def newest_in(state: Mapping[str, Any]) -> tuple[dict[int, Trip], dict[tuple[int, int], Point]]:
    trips = map(Trip.from_saved, state.get("trips", ()))
    points = (Point(**saved) for saved in state.get("points", ()))
    return {t.id: t for t in trips}, {(p.trip_id, p.number): p for p in points}


def budget_in(state: Mapping[str, Any]) -> Budget:
    """The odometer's. It is too large for the ledger, and may be some seconds older."""
    return Budget(**state.get("budget", {}))


def mark_of(ledger: Ledger, state: Mapping[str, Any]) -> Mark:
    time_s = ledger.time_s if ledger.clock_set else None
    if not ledger.odometer:
        return Mark(time_s, ledger.next_seq)
    return Mark.at(time_s, ledger.next_seq, Totals.from_saved(ledger.odometer), budget_in(state))


def newest_trip(
    state: Mapping[str, Any], ledger: Ledger | None, amendments: Amendments
) -> dict[str, Any] | None:
    """As a status shows it, with its newest point. With no ledger a running trip has no totals."""
    trips, points = newest_in(state)
    if not trips:
        return None
    trip = trips[max(trips)]
    own = [point.heading() for point in points.values() if point.trip_id == trip.id]
    return trip.plain(mark_of(ledger, state) if ledger else None, amendments) | {
        "point": own[-1] if own else None
    }


@dataclass(frozen=True)
class StoredTrip:
    trip: Trip
    points: list[Point]
    now: Mark
    kept: range
    """The samples that the store still holds."""
    amendments: Amendments = NO_AMENDMENTS

    @property
    def seqs(self) -> range:
        return self.trip.seqs(self.now)

    @property
    def kept_samples(self) -> int:
        return max(min(self.seqs.stop, self.kept.stop) - max(self.seqs.start, self.kept.start), 0)

    def heading(self) -> dict[str, Any]:
        return self.trip.plain(self.now, self.amendments) | {"kept_samples": self.kept_samples}

    @property
    def cycle(self) -> Cycle | None:
        return Cycle.from_plain(self.trip.cycle) if self.trip.cycle else None

    def plain(self) -> dict[str, Any]:
        cycle, modes, weighted = self.cycle, modes_of(self.points), composites(self.points)
        effects = {rate: effects_on(modes, rate)[1] for rate in weighted}
        return self.heading() | {
            "made_with": self.trip.plain_made_with(),
            "points": [
                point.plain() | {"doubts": doubts_of_point(point, modes, cycle)}
                for point in self.points
            ],
            "cycle": cycle and cycle.name,
            "doubts": doubts_of_test(modes, cycle),
            "composite": {name: asdict(each) for name, each in weighted.items()},
            "composite_uncertainty": {
                r: None if e is None else bound(e) for r, e in effects.items()
            },
        }


def list_trips(reader: Reader, most: int = END) -> list[dict[str, Any]]:
    """The newest first."""
    with reader.at_one_moment():
        trips, now, kept = newest_in(reader.state())[0], _now(reader), reader.seq_range()
        rows = reader.rows("SELECT id, value FROM trips ORDER BY id DESC LIMIT ?", most)
    trips |= {number: Trip.from_saved(unseal(value)) for number, value in rows}
    newest = sorted(trips, reverse=True)[:most]
    amendments = reader.amendments()
    return [StoredTrip(trips[number], [], now, kept, amendments).heading() for number in newest]


def trip_edges(reader: Reader) -> list[int]:
    """Each `seq` at which a trip starts, ends, or may turn out to have ended."""
    with reader.at_one_moment():
        trips = [*newest_in(reader.state())[0].values()]
        trips += (
            Trip.from_saved(unseal(value)) for (value,) in reader.rows("SELECT value FROM trips")
        )
    marks = (mark for trip in trips for mark in (trip.start, trip.end, trip.idle_since) if mark)
    return sorted({mark.seq for mark in marks if mark.seq is not None})


def find_trip(reader: Reader, wanted: str) -> StoredTrip:
    """By its number, its name, or "last". Raises ValueError."""
    with reader.at_one_moment():
        trips, points = newest_in(reader.state())
        number = _number_of(reader, wanted, trips)
        trip = trips.get(number) or _finished_trip(reader, number)
        own = {point.number: point for point in points.values() if point.trip_id == number}
        rows = reader.rows("SELECT number, value FROM points WHERE trip_id = ?", number)
        own |= {n: Point(**unseal(value)) for n, value in rows}
        in_order = [own[n] for n in sorted(own)]
        return StoredTrip(trip, in_order, _now(reader), reader.seq_range(), reader.amendments())


def _now(reader: Reader) -> Mark:
    return mark_of(reader.ledger() or Ledger(), reader.state())


def _number_of(reader: Reader, wanted: str, newest: Mapping[int, Trip]) -> int:
    if not newest:
        raise ValueError("There is no trip yet. Start one with `exhaustd trip start`.")
    if wanted == "last":
        return max(newest)
    if wanted.isdecimal() and len(wanted) <= _LONGEST_ID:
        number = int(wanted)
        if number in newest or reader.rows("SELECT 1 FROM trips WHERE id = ?", number):
            return number
    name = wanted.encode(errors="replace").decode()
    named = {row[0] for row in reader.rows("SELECT id FROM trips WHERE name = ?", name)}
    named |= {trip.id for trip in newest.values() if trip.name == name}
    if len(named) > 1:
        numbers = ", ".join(map(str, sorted(named)[-10:]))
        raise ValueError(f'Several trips are named "{name}". Give its number: {numbers}.')
    if not named:
        raise ValueError(f'There is no trip "{name}". `exhaustd trip list` shows them.')
    return int(named.pop())


def _finished_trip(reader: Reader, number: int) -> Trip:
    ((value, makers),) = reader.rows(
        "SELECT trips.value, makers.value FROM trips JOIN makers ON makers.id = makers_id "
        "WHERE trips.id = ?",
        number,
    )
    return replace(Trip.from_saved(unseal(value)), made_with=tuple(unseal(makers)))
