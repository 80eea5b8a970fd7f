"""Readings that come a few at a time, with all channels mixed, give the same samples."""

from types import SimpleNamespace

import numpy as np

from exhaustd.instruments import Reading, Status
from exhaustd.live.feed import Feed
from exhaustd.model.samples import join_samples
from exhaustd.pipeline import Pipeline
from exhaustd.simulation import make_rig, simulated_readings
from support.pipelines import Run, between
from support.rig_configs import config_of

DURATION_S, ORIGIN_S = 90, 1000.0


def instruments_with(config, readings):
    queues = {name: [] for name in config.instruments}
    for channel, series in readings.items():
        queues[channel.instrument] += [
            Reading(channel.name, t_s + ORIGIN_S, value, Status(status))
            for t_s, value, status in zip(*series, strict=True)
        ]
    return {name: SimpleNamespace(take_readings=own.copy) for name, own in queues.items()}


def test_samples_are_as_if_every_reading_had_gone_in_at_once():
    config = config_of(
        "fuel_flow", co2={"delay_s": 2.4}, o2={"delay_s": 3.05}, engine_speed={"delay_s": -0.5}
    )
    rig = make_rig(config, faults=["silence:at=30s,for=20s,on=meter"])
    ((readings, _),) = simulated_readings(config, rig, DURATION_S, rate_hz=23, block_s=DURATION_S)
    expected = Run(Pipeline(config.rig)).feed(readings, DURATION_S).samples
    assert "fuel_flow_stale" in expected.flags

    feed, pipeline, blocks = Feed(), Pipeline(config.rig), []
    for step in range(10 * DURATION_S):
        now_s = (step + 1) / 10
        feed.collect(instruments_with(config, between(readings, step / 10, now_s)), config)
        feed.supply(pipeline, ORIGIN_S)
        blocks += [output.samples for output in pipeline.advance(now_s)]
    samples = join_samples(blocks)

    assert samples.flag_lists() == expected.flag_lists()
    for name, column in expected.columns.items():
        np.testing.assert_allclose(samples.columns[name], column, 1e-9, 1e-12, err_msg=name)
