import copy

import numpy as np
import pytest

from exhaustd.config import load_config
from exhaustd.pipeline import Pipeline
from support.needs import real_data
from support.pipelines import Run, between, recorded


def caught_after_s(healthy, readings, onset_s, gain):
    rig = healthy.pipeline.rig
    run = Run(copy.deepcopy(healthy.pipeline, {id(rig): rig}))
    faulty = {
        channel: each._replace(value=each.value * (gain if channel.quantity == "co2" else 1))
        for channel, each in between(readings, onset_s, onset_s + 600).items()
    }
    alarms = run.feed(faulty, onset_s + 600).alerts_named("rq_drift")
    return alarms[0].t_s - onset_s if alarms else np.inf


@pytest.mark.parametrize("name", ["petrol_test_cell", "petrol_road_trip"])
def test_a_real_log_is_quiet_and_a_3_percent_span_error_in_it_is_caught(name):
    config = load_config(real_data(f"{name}.toml"))
    readings = recorded(config)
    end_s = int(max(each.t_s[-1] for each in readings.values()))
    healthy, first_baseline_s, delays_s = Run(Pipeline(config.rig)), None, []
    for now_s in range(60, end_s + 60, 60):
        healthy.feed(between(readings, now_s - 60, now_s), min(now_s, end_s))
        if healthy.verdict.learned_percent == 100:
            first_baseline_s = first_baseline_s or now_s
            if now_s + 600 <= end_s:
                delays_s += [caught_after_s(healthy, readings, now_s, g) for g in (0.97, 1.03)]

    print(
        f"{name}: baseline by {first_baseline_s} s; of {len(delays_s)} faults "
        f"{np.mean(np.array(delays_s) <= 300):.0%} caught in 5 minutes, median "
        f"{np.median(delays_s):.0f} s, worst {max(delays_s):.0f} s"
    )
    assert not [alert for alert in healthy.alerts if alert.name.startswith("rq_")]
    assert first_baseline_s <= 480
    assert np.mean(np.array(delays_s) <= 300) >= 0.9
    assert max(delays_s) <= 600
