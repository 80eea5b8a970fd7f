import math
import random

import pytest
from pydantic import ValidationError

from exhaustd.instruments import Status
from exhaustd_drivers.wire.flow import AmountChannel, Differentiator

PERIOD_S = 0.2


def channel(kind, unit="g/s", scale=1, **keys):
    flow_from = {"kind": kind, "unit": "g", "max_flow": "100 kg/h"} | keys
    return AmountChannel(source=1, unit=unit, scale=scale, flow_from=flow_from)


def flows(settings, amount_at, duration_s=120):
    """The usable flows, by time."""
    differentiator = Differentiator(settings)
    times_s = [n * PERIOD_S for n in range(round(duration_s / PERIOD_S))]
    results = {t_s: differentiator.flow(t_s, amount_at(t_s), Status.OK) for t_s in times_s}
    return {t_s: flow for t_s, (flow, status) in results.items() if status is Status.OK}


def ramp(t_s, start_s, duration_s):
    return min(max((t_s - start_s) / duration_s, 0), 1)


@pytest.mark.parametrize(
    ("change_g", "duration_s"),
    [(3000, 0.01), (3000, 20), (80, 20), (20, 0.01), (-4000, 0.01), (-4000, 1)],
    ids=["swap", "pump", "trickle", "splash", "tare", "lifted off"],
)
def test_a_weight_through_a_disturbance(change_g, duration_s):
    noise = random.Random(1)

    def weight(t_s):
        return round(
            5000 - 2 * t_s + change_g * ramp(t_s, 50.1, duration_s) + noise.gauss(0, 0.05), 1
        )

    found = flows(channel("weight"), weight)
    assert list(found.values()) == pytest.approx([2] * len(found), rel=0.06)
    assert 120 - len(found) * PERIOD_S < 3 + duration_s + 4.5


@pytest.mark.parametrize(("sigma_g", "digits"), [(0.3, 0), (3, 1), (0.001, 2)])
def test_vibration_is_neither_a_refill_nor_fuel(sigma_g, digits):
    noise = random.Random(2)
    found = flows(channel("weight"), lambda _: round(900.4 + noise.gauss(0, sigma_g), digits), 600)
    assert len(found) * PERIOD_S > 580
    assert abs(sum(found.values()) * PERIOD_S) < 3 * sigma_g + 1


def test_the_flow_of_a_transient_adds_up_to_the_weight_lost():
    found = flows(
        channel("weight", "kg/h"), lambda t_s: 900 - 200 * ramp(t_s, 20, 10) - 9 * ramp(t_s, 30, 45)
    )
    assert sum(found.values()) * PERIOD_S / 3600 == pytest.approx(0.209, rel=1e-3)


@pytest.mark.parametrize(
    "total",
    [
        lambda t_s: (65500 + 2 * t_s) % 65536,
        lambda t_s: (65500 + 2 * t_s) % 65536 - 32768,
        lambda t_s: 2 * t_s % 60,
        lambda t_s: 1e6 + 2 * t_s if t_s < 50 else 2 * (t_s - 50),
        lambda t_s: 0 if 50 < t_s < 50.3 else 1e6 + 2 * t_s,
        lambda t_s: 1e6 + 2 * t_s - (5000 if t_s > 50 else 0),
    ],
    ids=["wrap", "signed wrap", "small wrap", "reset", "glitch", "rolled back"],
)
def test_a_total_through_a_jump(total):
    found = flows(channel("total"), total)
    assert list(found.values()) == pytest.approx([2] * len(found))
    assert len(found) * PERIOD_S > 116


def test_a_coarse_counter_in_scaled_counts_adds_up():
    settings = channel("total", scale=0.1, window_s=30)
    found = flows(settings, lambda t_s: 20_000 * ramp(t_s, 40, 100) // 5000 * 5000, 200)
    assert sum(found.values()) * PERIOD_S * settings.scale == pytest.approx(2000, rel=1e-3)


def test_more_than_max_flow_is_not_used():
    assert flows(channel("weight"), lambda t_s: 9000 - 30 * t_s) == {}


def test_an_unusable_amount_starts_the_window_anew():
    differentiator = Differentiator(channel("weight", window_s=2))
    assert [differentiator.flow(t_s, 50 - t_s, Status.OK) for t_s in (0, 1)][1] == (1, Status.OK)
    assert differentiator.flow(2, 0, Status.INVALID)[1] is Status.INVALID
    assert math.isnan(differentiator.flow(3, 40, Status.OK)[0])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"max_flow": "200"}, "200 kg/h"),
        ({"max_flow": "9 L/h"}, "volume"),
        ({"unit": "L/h"}, "mass"),
    ],
)
def test_bad_settings_say_the_mend(keys, message):
    with pytest.raises(ValidationError, match=message):
        channel("weight", **keys)
