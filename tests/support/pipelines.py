"""Running the pipeline on arrays and on the simulated rig, with no I/O."""

from dataclasses import dataclass, field

import numpy as np

from exhaustd.instruments import Block, Series
from exhaustd.model.alerts import episodes
from exhaustd.model.samples import join_samples
from exhaustd.pipeline import Pipeline
from exhaustd.simulation import make_rig, simulated_readings


@dataclass
class Run:
    pipeline: Pipeline
    outputs: list = field(default_factory=list)

    def feed(self, readings, until_s):
        """`readings` are Series by Channel."""
        for channel, each in readings.items():
            self.pipeline.add(channel, each)
        self.outputs += self.pipeline.advance(until_s)
        return self

    def finish(self, end_s):
        self.outputs += self.pipeline.flush(end_s)
        return self

    @property
    def samples(self):
        return join_samples([output.samples for output in self.outputs])

    def __getitem__(self, column):
        return self.samples.columns[column]

    @property
    def totals(self):
        return self.pipeline.odometer.readings

    @property
    def alerts(self):
        return episodes(alert for output in self.outputs for alert in output.alerts)

    def alerts_named(self, name):
        return [alert for alert in self.alerts if alert.name == name]

    @property
    def checks(self):
        return [check for output in self.outputs for check in output.checks]

    @property
    def verdict(self):
        return self.pipeline.monitors.verdict()


def series(t_s, values, status=0):
    t_s = np.asarray(t_s, dtype=float)
    values, status = (np.broadcast_to(each, t_s.shape) for each in (values, status))
    return Series(t_s, values.astype(float), status.astype(np.uint8))


def run_on(config, duration_s, **readings):
    """Each channel, by name, is a Series, or a value or an array of them at the config's rate."""
    t_s = np.arange(round(duration_s * config.settings.rate_hz)) / config.settings.rate_hz
    by_name = {channel.name: channel for channel in config.channels}
    fed = {
        by_name[name]: given if isinstance(given, Series) else series(t_s, given)
        for name, given in readings.items()
    }
    return Run(Pipeline(config.rig)).feed(fed, 0).finish(duration_s)


def run_rig(config, duration_s, rig=None, **options):
    run, rig = Run(Pipeline(config.rig)), rig or make_rig(config, **options)
    rate_hz = max(config.settings.rate_hz, 2)
    for readings, until_s in simulated_readings(config, rig, duration_s, rate_hz=rate_hz):
        run.feed(readings, until_s)
    return run


def recorded(config):
    """All of a config's one recording, stamped from zero."""
    (instrument,) = config.instruments.values()
    blocks = [item for item in instrument.driver.read_recording() if isinstance(item, Block)]
    whole = {
        channel: Series(*map(np.concatenate, zip(*parts, strict=True)))
        for name, channel in instrument.channels.items()
        if (parts := [block.series[name] for block in blocks if name in block.series])
    }
    origin_s = min(each.t_s[0] for each in whole.values() if len(each.t_s))
    return {channel: each._replace(t_s=each.t_s - origin_s) for channel, each in whole.items()}


def between(readings, start_s, end_s):
    return {
        channel: Series(*(column[(each.t_s >= start_s) & (each.t_s < end_s)] for column in each))
        for channel, each in readings.items()
    }
