"""Recorded frames as another rig would have had them: its channels, its delays and its flushing."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from exhaustd.chemistry.numbers import Codes, Floats, floats, known, only
from exhaustd.history.interval import Stretch
from exhaustd.model.channel import Channel, as_shown_to, is_same_source, match_channels
from exhaustd.model.frames import Frames, State, is_held_out, is_off_sample
from exhaustd.model.rig import Rig
from exhaustd.model.samples import Samples, join_samples

Adjust = Callable[[Channel, Floats, Floats], Floats]
"""From a gas channel, the samples' `seq` and its values to the values that are to be used."""


class Reframing:
    """Whatever keeps it from giving just what that rig would have recorded goes to `note`."""

    def __init__(
        self, stretch: Stretch, rig: Rig, adjust: Adjust | None, note: Callable[[str], None]
    ) -> None:
        self._stretch, self._rig, self._adjust, self._note = stretch, rig, adjust, note
        self._rows = {channel: row for row, channel in enumerate(stretch.rig.channels)}
        self._old = match_channels(stretch.rig.channels, rig.channels)
        reaches = (
            abs(self._shift(new, old)) + abs(self._flushed(new) - self._flushed(old))
            for new, old in self._old.items()
        )
        self._margin = math.ceil(max(reaches, default=0)) + 1

    def _shift(self, new: Channel, old: Channel) -> float:
        return round((new.delay_s - old.delay_s) * self._rig.rate_hz, 6)

    def _flushed(self, channel: Channel) -> int:
        return max(math.ceil(round(channel.flush_s * self._rig.rate_hz, 6)) - 1, 0)

    def blocks(self, seqs: range) -> Iterator[tuple[Samples, Frames]]:
        """The recorded samples, each block with its new frames."""
        for channel in self._rig.channels:
            if reason := self._why_inexact(channel):
                self._note(f"{channel.label} {reason}.")
        margin, done = self._margin, seqs.start
        held: list[Samples] = []
        for block in chain(
            self._stretch.read(range(seqs.start - margin, seqs.stop + margin)), [None]
        ):
            if not (held := [*held, block] if block else held):
                return
            around = join_samples(held)
            seq = around.columns["seq"]
            until = min(int(seq[-1]) + 1 - (margin if block else 0), seqs.stop)
            if (own := (seq >= done) & (seq < until)).any():
                yield around[own], self._frames(around, seq[own])
            done = max(done, until)
            held = [around[seq >= done - margin]]

    def _why_inexact(self, new: Channel) -> str | None:
        if not (old := self._old.get(new)):
            return "was not recorded throughout, and is absent there"
        if not is_same_source(new, old):
            return f'was recorded from "{old.source}", and those values are kept'
        if (new.decoding, new.max_age_s) != (old.decoding, old.max_age_s):
            return "was recorded with another max_age_s or other keys of its driver, which stand"
        if self._shift(new, old) % 1:
            return "is moved by part of a sample, and so is interpolated"
        return None

    def _frames(self, around: Samples, seq: Floats) -> Frames:
        values = np.full((3, len(self._rig.channels), len(seq)), np.nan)
        state = np.full(values.shape[1:], State.MISSING, dtype=np.uint8)
        for row, new in enumerate(self._rig.channels):
            if old := self._old.get(new):
                shown, states = self._as_shown(around, new, old)
                values[:, row], state[row] = self._shifted(
                    around.columns["seq"], shown, states, seq, new
                )
        frames = Frames(values[0], values[1:], state, np.zeros(len(seq)))
        return replace(frames, correction=self._correction(around, seq))

    def _correction(self, around: Samples, seq: Floats) -> Floats | None:
        """`adjust` starts from the readings as shown, and where it acts it acts alone."""
        recorded = around.frames.correction if around.frames else None
        if recorded is None or not self._rig.corrects_drift:
            return None
        recorded = recorded[..., around.columns["seq"].searchsorted(seq)]
        table = np.full((2, len(self._rig.channels), len(seq)), np.nan)
        for row, new in enumerate(self._rig.channels):
            if (old := self._old.get(new)) and new.is_gas:
                factor, offset = recorded[:, self._rows[old]]
                zero, one = (as_shown_to(new, old, number) for number in (0.0, 1.0))
                table[:, row] = factor / (one - zero), offset - factor * zero / (one - zero)
                if self._adjust:
                    ones = np.ones(len(seq))
                    table[:, row, self._adjust(new, seq, ones) != ones] = np.nan
        return table

    def _as_shown(self, around: Samples, new: Channel, old: Channel) -> tuple[Floats, Codes]:
        """The mean, lowest and highest values, with no verdict of the old rig's on them."""
        assert around.frames
        frames, row = around.frames, self._rows[old]
        shown = floats(
            as_shown_to(new, old, np.array([frames.shown[row], *frames.extremes[:, row]]))
        )
        state = frames.state[row].copy()
        rejected = is_held_out(state)
        state[rejected & known(shown[0])] = State.OK
        if new.left_out:
            state[state == State.OK] = State.INVALID
        if self._stretch.provenance.format == 1:
            if old.cutoff:
                shown[:, around.columns[old.field] == 0] = new.conversion.undo(0.0)
            if rejected.any():
                self._note(f"Store format 1 did not keep the rejected readings of {new.label}.")
        if more := self._flushed(new) - self._flushed(old):
            if is_off_sample(state).any():
                self._note(f"{new.label} has another flush_s, which is applied in whole samples.")
            _flush(state, more)
        state[(state == State.OK) & ~known(shown[0])] = State.MISSING
        if self._adjust and new.is_gas:
            seq, conversion = around.columns["seq"], new.conversion
            adjusted = [self._adjust(new, seq, floats(conversion.apply(each))) for each in shown]
            shown = floats(conversion.undo(np.array(adjusted)))
        return shown, state

    def _shifted(
        self, have: Floats, shown: Floats, state: Codes, seq: Floats, new: Channel
    ) -> tuple[Floats, Codes]:
        shift = self._shift(new, self._old[new])
        wanted = seq + np.array([[math.floor(shift)], [math.ceil(shift)]])
        at = np.minimum(have.searchsorted(wanted), len(have) - 1)
        if not (found := (have[at] == wanted).all(axis=0)).all():
            self._note(
                f"With its new delay, {new.label} has no reading for up to "
                f"{abs(shift) / self._rig.rate_hz:g} s at each start, stop or reload."
            )
        earlier, later = shown[:, at[0]], shown[:, at[1]]
        worst = np.where(found, state[at].max(axis=0), State.MISSING).astype(np.uint8)
        return only(found, earlier + shift % 1 * (later - earlier)), worst


def _flush(state: Codes, more: int) -> None:
    """Make the flushing after each period off sample so many samples longer, or shorter."""
    off, places = is_off_sample(state), np.arange(len(state))
    if more > 0:
        since = places - np.maximum.accumulate(np.where(off, places, -np.inf))
        state[(state == State.OK) & (since <= more)] = State.NOT_SAMPLING
    else:
        until = np.minimum.accumulate(np.where(off, np.inf, places)[::-1])[::-1] - places
        state[(state == State.NOT_SAMPLING) & (until <= -more)] = State.OK
