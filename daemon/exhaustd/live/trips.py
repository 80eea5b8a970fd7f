"""The trips and points of a running daemon.

Samples trail the clock by the longest delay of a channel. So a command sets an edge at the moment
when it is given, and takes effect when the samples reach that moment.
"""

import asyncio
import math
from bisect import insort
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from typing import Any

from exhaustd.config import Config
from exhaustd.live.cycle import LastSeconds, cycle_of, placed, with_point
from exhaustd.live.engine import EngineWatch
from exhaustd.live.recorder import Recorder
from exhaustd.model.budget import combined
from exhaustd.model.cycle import Cycle
from exhaustd.model.point import MOST_POINTS, Point
from exhaustd.model.samples import Samples
from exhaustd.model.trip import Mark, Trip
from exhaustd.store.trips import newest_in


class Trips:
    def __init__(
        self, state: Mapping[str, Any], recorder: Recorder, here: Callable[[], Mark]
    ) -> None:
        """`here` gives the place after the newest sample."""
        self._recorder = recorder
        self._here = here
        # Those that have not ended, and the newest even if it has.
        self._trips, self._points = newest_in(state)
        self._edges: list[tuple[float, Callable[[], object]]] = []
        self._point_ends_s = -math.inf
        self._point_starts: dict[tuple[int, int], Mark] = {}
        self._engine: EngineWatch | None = None
        self._last_seconds: LastSeconds | None = None

    def resume(self, config: Config, stopped: Mark, time_s: float | None) -> None:
        """Settle what the last run left open at `stopped`."""
        for point in list(self._points.values()):
            self._end_point(point, cut_short=True)
        for unended in self._unended():
            self._begin(unended.id)
            if unended.state == "stopping":
                self._end(unended.id)
        if (trip := self.running) and trip.automatic:
            ran_to = trip.idle_since or stopped
            since_s = time_s - ran_to.time_s if time_s and ran_to.time_s else math.inf
            if not 0 <= since_s <= config.settings.trips.stop_after_s:
                self._end_at(trip, ran_to)
        self.follow(config)

    def follow(self, config: Config) -> None:
        self._config, self._made_with = config, config.provenance.brief()
        for trip in self._unended():
            self._trips[trip.id] = self._with_rig(trip, self._here().time_s)
        running = self.running
        self._last_seconds = LastSeconds(config) if self.cycle else None
        is_on = bool(running and running.automatic)
        if not (is_on or config.settings.trips.automatic):
            self._engine = None
        elif not self._engine:
            since = running.idle_since if running else None
            self._engine = EngineWatch(self._here, is_on=is_on, changing_since=since)

    def _with_rig(self, trip: Trip, time_s: float | None) -> Trip:
        rig = self._made_with["rig"]
        if trip.rig_changes and trip.rig_changes[-1][0] == rig:
            return trip
        more = () if self._made_with in trip.made_with else (self._made_with,)
        changes = (*trip.rig_changes, (rig, time_s))
        return replace(trip, made_with=(*trip.made_with, *more), rig_changes=changes)

    @property
    def running(self) -> Trip | None:
        return next((trip for trip in self._trips.values() if trip.state == "running"), None)

    @property
    def cycle(self) -> Cycle | None:
        return cycle_of(self.running, self._config.cycle)

    def cycle_status(self) -> dict[str, Any] | None:
        cycle = self.cycle
        return (
            self._last_seconds.status(cycle, self.running) if cycle and self._last_seconds else None
        )

    @property
    def is_averaging(self) -> bool:
        return any(point.state == "averaging" for point in self._points.values())

    def _unended(self) -> list[Trip]:
        return [trip for trip in self._trips.values() if trip.state != "ended"]

    def snapshot(self) -> dict[str, Any]:
        """For the store's state. Points change often and trips seldom, so they are apart."""
        return {
            "trips": [asdict(trip) for trip in self._trips.values()],
            "points": [vars(point) for point in self._points.values()],
        }

    @property
    def next_edge_s(self) -> float:
        return self._edges[0][0] if self._edges else math.inf

    def pass_edge(self) -> None:
        """Every sample before `next_edge_s` has been seen, and none after it."""
        self._edges.pop(0)[1]()

    def _at(self, clock_s: float, action: Callable[[], object]) -> None:
        insort(self._edges, (clock_s, action), key=lambda edge: edge[0])

    def start(self, name: str, note: str, clock_s: float, time_s: float | None) -> Trip:
        """Raises ValueError, as do `stop` and `take_point`."""
        if trip := self.running:
            raise ValueError(f"Trip {trip.id} is running. Stop it first.")
        started = self._add(name, note, Mark(time_s), automatic=False)
        self._at(clock_s, lambda: self._begin(started.id))
        return started

    def check_running(self, trip_id: int | None) -> None:
        """For a command that names its trip, whose sender may not know that it has ended."""
        running = self.running
        if trip_id is not None and trip_id != (running and running.id):
            other = f" Trip {running.id} is, and was left as it is." if running else ""
            raise ValueError(f"Trip {trip_id} is not running.{other}")

    def stop(self, clock_s: float, time_s: float | None) -> tuple[Trip, asyncio.Future[Trip]]:
        """The trip as it is now, and as it will have ended."""
        if not (trip := self.running):
            raise ValueError("No trip is running.")
        stopping = self._trips[trip.id] = replace(trip, end=Mark(time_s))
        ended: asyncio.Future[Trip] = asyncio.get_running_loop().create_future()
        self._at(clock_s, lambda: ended.set_result(self._end(stopping.id)))
        return stopping, ended

    def take_point(
        self,
        label: str,
        weight: float | None,
        duration_s: float,
        clock_s: float,
        time_s: float | None,
    ) -> Point:
        """A cycle supplies the label and the weight, where they are not given."""
        if not (trip := self.running):
            raise ValueError("A point belongs to a trip. Start one first.")
        own = [point for point in self._points.values() if point.trip_id == trip.id]
        if own and own[-1].state == "averaging" and clock_s < self._point_ends_s:
            left_s = math.ceil(self._point_ends_s - clock_s)
            raise ValueError(
                f"Point {own[-1].number} is being averaged. Wait {left_s} s, or cancel it."
            )
        number = own[-1].number + 1 if own else 1
        if number > MOST_POINTS:
            raise ValueError(f"A trip holds {MOST_POINTS} points. Start another.")
        point = Point(trip.id, number, label, 1.0 if weight is None else weight, duration_s, time_s)
        if (cycle := self.cycle) and (point := placed(point, weight, trip, cycle)).mode:
            self._trips[trip.id] = replace(trip, cycle=asdict(cycle))
        self._points = {key: p for key, p in self._points.items() if p.state == "averaging"}
        self._points[trip.id, number] = point
        self._point_ends_s = clock_s + duration_s
        self._at(clock_s, lambda: self._begin_point(point))
        self._at(self._point_ends_s, lambda: self._end_point(point, cut_short=False))
        return point

    def cancel_point(self, number: int | None) -> Point:
        """The running trip's newest, or that of this number. It keeps its number and no values."""
        trip_id = self.running and self.running.id
        own = {p.number: p for p in self._points.values() if p.trip_id == trip_id}
        point = own.get(max(own, default=0) if number is None else number)
        emptied = {"state": "cancelled", "samples": 0, "sampled_s": 0.0, "moments": {}}
        if not (cancelled := point and self._change_point(point, **emptied)):
            which = "No point is" if number is None else f"Point {number} is not"
            raise ValueError(f"{which} being averaged. To redo a point, use its label again.")
        self._recorder.finished.append(cancelled)
        return cancelled

    def rename(self, stored: Trip, texts: Mapping[str, str]) -> None:
        """`texts` has a name, a note or both."""
        trip = self._trips.get(stored.id, stored)
        name, note = texts.get("name", trip.name), texts.get("note", trip.note)
        trip = replace(trip, name=name or f"Trip {trip.id}", note=note)
        if trip.id in self._trips:
            self._trips[trip.id] = trip
        if trip.state == "ended":
            self._recorder.finished.append(trip)

    def see(self, samples: Samples) -> None:
        """Each block, right after the odometer has counted it."""
        rate_hz = self._config.settings.rate_hz
        for key, point in self._points.items():
            if point.state == "averaging" and point.first_seq is not None:
                self._points[key] = point.including(samples, rate_hz)
        if self._last_seconds:
            self._last_seconds.see(samples)
        if self._engine:
            self._follow_engine(self._engine, samples)

    def _follow_engine(self, engine: EngineWatch, samples: Samples) -> None:
        settings, trip = self._config.settings.trips, self.running
        changed = engine.see(self._config.rig, samples, settings.stop_after_s)
        if trip and trip.automatic:
            if changed:
                self._end_at(trip, changed)
            elif trip.idle_since is not engine.changing_since:
                self._trips[trip.id] = replace(trip, idle_since=engine.changing_since)
        elif changed and engine.is_on and settings.automatic and not trip:
            self._add("", "", changed, automatic=True)

    def _add(self, name: str, note: str, start: Mark, *, automatic: bool) -> Trip:
        number = max(self._trips, default=0) + 1
        trip = Trip(number, name or f"Trip {number}", note, automatic, start, ())
        trip = self._with_rig(trip, start.time_s)
        self._trips = {each.id: each for each in (*self._unended(), trip)}
        return trip

    def _reached(self, mark: Mark | None) -> Mark:
        assert mark
        return replace(self._here(), time_s=mark.time_s) if mark.seq is None else mark

    def _begin(self, trip_id: int) -> None:
        trip = self._trips[trip_id]
        self._trips[trip_id] = replace(trip, start=self._reached(trip.start))

    def _end(self, trip_id: int) -> Trip:
        trip = self._trips[trip_id]
        return self._end_at(trip, self._reached(trip.end))

    def _end_at(self, trip: Trip, end: Mark) -> Trip:
        for point in [point for point in self._points.values() if point.trip_id == trip.id]:
            self._end_point(point, cut_short=True)
        ended = self._trips[trip.id] = replace(trip, end=end, idle_since=None, taken=())
        self._recorder.finished.append(ended)
        return ended

    def _change_point(self, point: Point, **changes: Any) -> Point | None:
        """None if it is over."""
        key = (point.trip_id, point.number)
        if key not in self._points or self._points[key].state != "averaging":
            return None
        changed = self._points[key] = replace(self._points[key], **changes)
        return changed

    def _begin_point(self, point: Point) -> None:
        start = self._point_starts[point.trip_id, point.number] = self._here()
        self._change_point(point, first_seq=start.seq)

    def _end_point(self, point: Point, *, cut_short: bool) -> None:
        effects, end = None, self._here()
        if start := self._point_starts.pop((point.trip_id, point.number), None):
            covered_s = combined([(1, end.covered_s), (-1, start.covered_s)])
            effects = end.budget_since(start).of_rates(covered_s)
        state = "cut_short" if cut_short else "done"
        if ended := self._change_point(point, state=state, effects=effects):
            self._recorder.finished.append(ended)
            if ended.mode and ended.trip_id in self._trips:
                self._trips[ended.trip_id] = with_point(self._trips[ended.trip_id], ended)
