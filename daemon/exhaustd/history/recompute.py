"""Samples' aligned inputs, sent through the pipeline again."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from exhaustd.chemistry.numbers import Codes, Floats, Numbers, floats
from exhaustd.config import Channel, Config
from exhaustd.history.interval import Interval, Stretch, setup_of
from exhaustd.instruments.readings import Series
from exhaustd.model.samples import Samples
from exhaustd.pipeline import Pipeline
from exhaustd.pipeline.align import STATE_NAMES, State

Adjust = Callable[[Channel, Floats, Floats], Floats]
"""From a channel, the samples' `seq` and its values to the values that are to be used."""


def with_channels(config: Config, change: Callable[[Channel], Channel]) -> Config:
    instruments = {
        name: replace(each, channels={key: change(c) for key, c in each.channels.items()})
        for name, each in config.instruments.items()
    }
    return replace(config, instruments=instruments)


def same_channel(channel: Channel, other: Config) -> Channel | None:
    """The channel of another config that has its name, or else that plays its part."""
    named = (each for each in other.channels if each.label == channel.label)
    alike = (each for each in other.channels if each.key == channel.key)
    return next(named, None) or next(alike, None)


def reread(value: Numbers, old: Channel, new: Channel) -> Numbers:
    """What `new` makes of the reading of which `old` made `value`."""
    if old.conversion == new.conversion:
        return value
    return new.conversion.apply(old.conversion.undo(value))


def recomputed(
    interval: Interval, config: Config | None = None, adjust: Adjust | None = None
) -> Interval:
    """Through `config`, or else each stretch's own. Times, alerts and checks stay as they were."""
    # By the `seq` at which a stretch ended, so that the next one's `co2_total_g` goes on from it.
    odometers: dict[int, dict[str, Any]] = {}

    @cache
    def at_rate(rate_hz: float) -> Config:
        assert config
        return replace(config, settings=config.settings.model_copy(update={"rate_hz": rate_hz}))

    def again(stretch: Stretch) -> Stretch:
        new = at_rate(stretch.setup.rate_hz) if config else stretch.load_config()
        for channel in new.channels:
            if not same_channel(channel, stretch.load_config()):
                interval.note(f"{channel.label} was not recorded throughout, and is absent there.")
        read = partial(_read, stretch, new, adjust, odometers)
        return Stretch(setup_of(new), stretch.seqs, read, lambda: new)

    stretches = list(map(again, interval.stretches))
    return replace(
        interval, stretches=stretches, recorded_with=interval.recorded_with or interval.makers
    )


class _Feed:
    """One channel's aligned values as readings again, moved by the change in its delay."""

    def __init__(self, old: Channel, new: Channel, rate_hz: float, adjust: Adjust | None) -> None:
        self._old, self._new, self._adjust = old, new, adjust
        shift = round((new.delay_s - old.delay_s) * rate_hz, 6)
        self.whole_shift = math.ceil(shift)
        self._share_of_earlier = self.whole_shift - shift
        self._last = (np.nan, np.nan, np.uint8(State.MISSING))

    def readings(self, samples: Samples) -> tuple[Floats, Floats, Codes]:
        """The `seq` that each now belongs to, its value in the channel's unit, and its state."""
        seq, stored = samples.columns["seq"], samples.get(self._old.field)
        value = floats(reread(stored, self._old, self._new))
        if self._old.cutoff:
            value = np.where(stored == 0, 0.0, value)
        if self._adjust:
            value = self._adjust(self._new, seq, value)
        state = np.zeros(len(seq), dtype=np.uint8)
        for code, name in STATE_NAMES.items():
            state[samples.flag(f"{self._old.key}_{name}")] = code
        if self._share_of_earlier:
            value, state = self._blend(seq, value, state)
        return seq - self.whole_shift, value, state

    def _blend(self, seq: Floats, value: Floats, state: Codes) -> tuple[Floats, Codes]:
        last_seq, last_value, last_state = self._last
        seq_before, value_before = np.append(last_seq, seq[:-1]), np.append(last_value, value[:-1])
        state_before = np.append(last_state, state[:-1])
        self._last = (seq[-1], value[-1], state[-1])
        worst = np.where(seq - seq_before == 1, np.maximum(state, state_before), State.MISSING)
        return value + self._share_of_earlier * (value_before - value), worst.astype(np.uint8)


def _read(
    stretch: Stretch,
    config: Config,
    adjust: Adjust | None,
    odometers: dict[int, dict[str, Any]],
    seqs: range,
) -> Iterator[Samples]:
    rate_hz = stretch.setup.rate_hz
    rerun = _Rerun(config, stretch.load_config(), adjust)
    first: Samples | None = None
    end = seqs.start
    for samples in stretch.read(range(seqs.start - rerun.margin, seqs.stop + rerun.margin)):
        if first is None:
            first = samples[:1]
            rerun.start(max(seqs.start, int(first.columns["seq"][0])), odometers.get(seqs.start))
        rerun.add(samples)
        end = int(samples.columns["seq"][-1]) + 1
        for block in rerun.samples_before(min(end - rerun.margin, seqs.stop)):
            yield _labelled(block, first, rate_hz)
    if first is not None:
        for block in rerun.samples_before(min(end, seqs.stop)):
            yield _labelled(block, first, rate_hz)
        odometers[seqs.stop] = rerun.pipeline.odometer.snapshot()


class _Rerun:
    """A pipeline that is fed with samples. It needs `margin` more at each end, for its shifts."""

    def __init__(self, config: Config, old_config: Config, adjust: Adjust | None) -> None:
        self._rate_hz = rate_hz = config.settings.rate_hz
        # The values are already on the grid, held and flushed, so none of that may happen twice.
        self._config = with_channels(
            config, lambda c: replace(c, delay_s=0.0, flush_s=0.0, max_age_s=0.5 / rate_hz)
        )
        self._feeds = {
            aligned: _Feed(old, new, rate_hz, adjust)
            for aligned, new in zip(self._config.channels, config.channels, strict=True)
            if (old := same_channel(new, old_config))
        }
        self.margin = max((abs(feed.whole_shift) for feed in self._feeds.values()), default=0) + 1

    def start(self, first_seq: int, odometer: dict[str, Any] | None) -> None:
        self._first_seq = first_seq
        self.pipeline = Pipeline(self._config, first_seq)
        if odometer:
            self.pipeline.odometer.restore(odometer, downtime_s=0)

    def add(self, samples: Samples) -> None:
        for channel, feed in self._feeds.items():
            seq, value, state = feed.readings(samples)
            t_s = (seq - self._first_seq) / self._rate_hz
            self.pipeline.add(channel, Series(t_s, floats(channel.conversion.undo(value)), state))

    def samples_before(self, seq: int) -> Iterator[Samples]:
        for output in self.pipeline.flush((seq - self._first_seq - 0.5) / self._rate_hz):
            yield output.samples


def _labelled(samples: Samples, first: Samples, rate_hz: float) -> Samples:
    """With the times that the record has."""
    since_s = (samples.columns["seq"] - first.columns["seq"][0]) / rate_hz
    for name in ("time", "t_s"):
        samples.columns[name] = first.columns[name][0] + since_s
    if first.flag("clock_unset")[0]:
        samples.flags["clock_unset"] = np.ones(len(samples), dtype=bool)
    return samples
