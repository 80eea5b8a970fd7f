"""Corrections that stand beside the published totals, which never fall."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

from exhaustd.model.gas_correction import GasCorrection, GasCorrections
from exhaustd.model.provenance import Provenance
from exhaustd.model.rig import Rig
from exhaustd.model.samples import format_time
from exhaustd.model.totals import Totals


class Choice(NamedTuple):
    """Channels, by label, whose readings a person has ruled out or in for these samples."""

    first_seq: int
    end_seq: int
    leave_out: tuple[str, ...] = ()
    take_back: tuple[str, ...] = ()
    corrections: GasCorrections = {}  # noqa: RUF012, it is never changed
    """Those that a later check gave. They take the place of the recorded ones."""

    @classmethod
    def from_saved(
        cls, first_seq: int, end_seq: int, out: list[str], back: list[str], corrections: Any = None
    ) -> "Choice":
        own = {label: GasCorrection(*each) for label, each in (corrections or {}).items()}
        return cls(first_seq, end_seq, tuple(out), tuple(back), own)

    def applied_to(self, rig: Rig) -> Rig:
        channels = (
            replace(c, left_out=c.label in self.leave_out, hold_out=False)
            if c.label in (*self.leave_out, *self.take_back)
            else c
            for c in rig.channels
        )
        return replace(rig, channels=tuple(channels))


@dataclass(frozen=True)
class Amendment:
    """Either its samples were recomputed with `provenance`, or its amount was stated."""

    reason: str
    time_s: float
    from_s: float | None
    to_s: float | None
    old: Mapping[str, float | None]
    new: Mapping[str, float | None]
    """The totals of its interval, as they stood and as it made them."""
    gains: Mapping[int, Totals]
    """By `seq`: the recomputed less the recorded, up to there. They are kept at the ends of trips
    and of later amendments, since the samples will be dropped. A stated amount is at 0."""
    provenance: Provenance | None = None
    choices: tuple[Choice, ...] = ()
    """They cover its samples from end to end."""
    trip: int | None = None
    id: int = 0
    revoked_s: float | None = None

    @property
    def seqs(self) -> range:
        return (
            range(self.choices[0].first_seq, self.choices[-1].end_seq) if self.choices else range(0)
        )

    def saved(self) -> dict[str, Any]:
        provenance = self.provenance and self.provenance.saved()
        return vars(self) | {"gains": saved_gains(self.gains), "provenance": provenance}

    @classmethod
    def from_saved(cls, saved: Mapping[str, Any]) -> "Amendment":
        choices = (Choice.from_saved(*each) for each in saved["choices"])
        parts = {
            "gains": loaded_gains(saved["gains"]),
            "provenance": saved["provenance"] and Provenance.from_saved(saved["provenance"]),
            "choices": tuple(choices),
        }
        return cls(**{**saved, **parts})

    def gain_before(self, seq: int) -> Totals:
        if seq in self.gains:
            return self.gains[seq]
        low, high = max(k for k in self.gains if k < seq), min(k for k in self.gains if k > seq)
        share = (seq - low) / (high - low)
        return Totals({}, {}).plus(self.gains[low], 1 - share).plus(self.gains[high], share)

    def share_between(self, from_s: float | None, to_s: float | None) -> float:
        """Of its time. One with no time, such as another logger's total, lies in no interval."""
        if self.from_s is None or self.to_s is None or from_s is None or to_s is None:
            return 0.0
        return max(min(self.to_s, to_s) - max(self.from_s, from_s), 0.0) / (self.to_s - self.from_s)

    def plain(self) -> dict[str, Any]:
        names = {**self.old, **self.new}
        changes = {n: (self.new.get(n) or 0.0) - (self.old.get(n) or 0.0) for n in names}
        return {
            "id": self.id or None,
            "time": format_time(self.time_s),
            "reason": self.reason,
            "kind": "recomputed" if self.provenance else "stated",
            "from": format_time(self.from_s),
            "to": format_time(self.to_s),
            "trip": self.trip,
            "samples": len(self.seqs),
            "rig": self.provenance and self.provenance.id,
            "leave_out": sorted({label for each in self.choices for label in each.leave_out}),
            "take_back": sorted({label for each in self.choices for label in each.take_back}),
            "drift_corrected": sorted({label for c in self.choices for label in c.corrections}),
            "old": dict(self.old),
            "new": dict(self.new),
            "difference": changes,
            "revoked": format_time(self.revoked_s),
        }

    def heading(self) -> dict[str, Any]:
        """For a status or a trip."""
        plain = self.plain()
        co2_g = plain["difference"].get("co2_g")
        return {key: plain[key] for key in ("id", "time", "reason", "from", "to")} | {
            "co2_g": co2_g
        }


def saved_gains(gains: Mapping[int, Totals]) -> dict[int, Any]:
    return {seq: totals.saved() for seq, totals in gains.items()}


def loaded_gains(saved: Mapping[str, Any]) -> dict[int, Totals]:
    return {int(seq): Totals(**totals) for seq, totals in saved.items()}


class Piece(NamedTuple):
    seqs: range
    amendment: Amendment
    choice: Choice


@dataclass(frozen=True)
class Amendments:
    """Where two have recomputed the same samples, the newer one counts alone."""

    all: tuple[Amendment, ...] = ()

    @cached_property
    def standing(self) -> list[Amendment]:
        return [each for each in self.all if each.revoked_s is None]

    @cached_property
    def _pieces(self) -> list[Piece]:
        chosen = [(each, choice) for each in self.standing for choice in each.choices]
        edges = sorted({seq for _, choice in chosen for seq in choice[:2]})
        newest: dict[int, tuple[Amendment, Choice]] = {}
        for amendment, choice in chosen:
            own = edges[
                bisect_right(edges, choice.first_seq) - 1 : bisect_right(edges, choice.end_seq) - 1
            ]
            newest |= dict.fromkeys(own, (amendment, choice))
        pieces: list[Piece] = []
        for first, end in pairwise(edges):
            if first in newest:
                joins = (
                    pieces
                    and pieces[-1].choice is newest[first][1]
                    and pieces[-1].seqs.stop == first
                )
                pieces.append(
                    Piece(range(pieces.pop().seqs.start if joins else first, end), *newest[first])
                )
        return pieces

    def pieces(self, seqs: range) -> Iterator[Piece]:
        for piece in self._pieces:
            if own := overlap(piece.seqs, seqs):
                yield piece._replace(seqs=own)

    def recomputed(self, seqs: range) -> Totals:
        """What they add to these samples."""
        gain = Totals({}, {})
        for own, amendment, _ in self.pieces(seqs):
            gain = gain.plus(amendment.gain_before(own.stop))
            gain = gain.plus(amendment.gain_before(own.start), -1)
        return gain

    def stated(self, from_s: float | None, to_s: float | None) -> Totals:
        """An amount is spread evenly over its time."""
        gain = Totals({}, {})
        for each in self.standing:
            if not each.provenance and (share := each.share_between(from_s, to_s)):
                gain = gain.plus(each.gains[0], share)
        return gain

    def within(self, seqs: range, from_s: float | None, to_s: float | None) -> list[Amendment]:
        """Those that count in an interval."""
        ids = {piece.amendment.id for piece in self.pieces(seqs)}
        return [
            each
            for each in self.standing
            if (each.id in ids if each.provenance else each.share_between(from_s, to_s))
        ]

    @cached_property
    def all_stated(self) -> Totals:
        gain = Totals({}, {})
        for each in self.standing:
            gain = gain if each.provenance else gain.plus(each.gains[0])
        return gain

    @cached_property
    def whole(self) -> Totals:
        """What they add to the odometer."""
        return self.recomputed(range(1 << 62)).plus(self.all_stated)


def overlap(first: range, second: range) -> range:
    return range(max(first.start, second.start), min(first.stop, second.stop))


NO_AMENDMENTS = Amendments()
