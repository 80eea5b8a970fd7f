import numpy as np
import pytest

from exhaustd.instruments import Status
from exhaustd.simulation import make_rig
from support.rig_configs import config_of, means, readings, times

CONFIG = config_of(
    "co2", "o2", "air_flow", "fuel_flow", "fuel_total", thc={"basis": "wet"}, co={"full_scale": 0.1}
)
T_S = times(0, 600)


def changed_by(*faults, config=CONFIG, cycle="steady"):
    """The healthy and the faulty readings of each channel that differs."""
    healthy, faulty = (readings(config, T_S, cycle=cycle, faults=each) for each in ((), faults))
    different = [name for name in healthy if (healthy[name] != faulty[name]).any()]
    return {name: (healthy[name], faulty[name]) for name in different}


@pytest.mark.parametrize(
    ("fault", "channel", "gain", "zero"),
    [
        ("co2-span", "co2", 0.96, 0),
        ("co2-span:size=+2%", "co2", 1.02, 0),
        ("co2-zero", "co2", 1, 0.004),
        ("co2-zero: size = -500 ppm", "co2", 1, -0.0005),
        ("o2-span", "o2", 0.97, 0),
        ("o2-zero", "o2", 1, 0.006),
        ("air-meter", "air_flow", 0.92, 0),
    ],
)
def test_a_gain_or_zero_error_has_its_size_from_360_s(fault, channel, gain, zero):
    changed = changed_by(fault)
    assert list(changed) == [channel]
    healthy, faulty = changed[channel]
    expected = np.where(T_S >= 360, healthy * gain + zero, healthy)
    assert faulty == pytest.approx(expected, rel=5e-4)


def test_a_ramp_grows_stays_and_ends():
    healthy, faulty = changed_by("co2-span:size=10%,at=1min,over=200s,for=0.1h")["co2"]
    size = (faulty / healthy - 1)[[599, 1600, 3800, 4199, 4200]]
    assert size == pytest.approx([0, 0.05, 0.1, 0.1, 0], abs=5e-4)


def test_a_fuel_meter_errs_in_its_flow_and_its_counter():
    changed = changed_by("fuel-meter")
    assert set(changed) == {"fuel_flow", "fuel_total"}
    healthy, faulty = changed["fuel_flow"]
    assert faulty[3600:] == pytest.approx(healthy[3600:] * 1.08, rel=5e-4)
    healthy, faulty = changed["fuel_total"]
    assert np.ptp(faulty[3600:]) == pytest.approx(np.ptp(healthy[3600:]) * 1.08)


def test_errors_show_in_zero_and_span_gas_but_a_leak_does_not():
    faults = ["co2-span:size=5%", "co2-zero:size=0.2%", "sample-leak", "wet-dry"]
    _, co2, status = make_rig(CONFIG, cycle="shift", faults=faults).series(times(0, 3600))[
        "bench.co2"
    ]
    assert np.median(co2[status == Status.ZERO]) == pytest.approx(0.002, abs=1e-4)
    assert np.median(co2[status == Status.SPAN]) == pytest.approx(0.15 * 1.05 + 0.002, rel=0.005)


@pytest.mark.parametrize(("configured", "real"), [("dry", "wet"), ("wet", "dry")])
def test_wet_dry_gives_the_other_basis(configured, real):
    def bench(basis):
        return config_of(co2={"basis": basis}, o2={"basis": basis})

    mistaken = means(bench(configured), start_s=420, end_s=600, faults=["wet-dry"])
    assert mistaken == pytest.approx(means(bench(real), start_s=420, end_s=600))
    assert mistaken != pytest.approx(means(bench(configured), start_s=420, end_s=600), rel=0.03)
    assert set(changed_by("wet-dry")) == {"co2", "o2", "co"}


def test_a_leak_mixes_in_air():
    config = config_of("air_flow", co2={"basis": "wet"}, o2={"basis": "wet"})
    changed = changed_by("sample-leak", config=config)
    assert set(changed) == {"co2", "o2"}
    for gas, in_air in (("co2", 420e-6 * 0.99), ("o2", 0.2094 * 0.99)):
        healthy, faulty = changed[gas]
        assert faulty[3800:] == pytest.approx(0.9 * healthy[3800:] + 0.1 * in_air, rel=1e-3)


@pytest.mark.parametrize(("fuel", "before", "after"), [("CH1.8", 1.8, 2.07), ("CH4", 4, 3.4)])
def test_a_change_of_fuel_moves_the_true_rq(fuel, before, after):
    rig = make_rig(config_of("co2", fuel=fuel), cycle="steady", faults=["fuel-change"])
    assert rig.truth([359, 361]).rq == pytest.approx([4 / (4 + before), 4 / (4 + after)])


@pytest.mark.parametrize(
    ("fault", "channel", "value"),
    [
        ("frozen", "co2", None),
        ("frozen:on=meter", "fuel_flow", None),
        ("frozen:on=meter.fuel_total", "fuel_total", None),
        ("pinned", "o2", 0.22),
        ("pinned:on=bench.co", "co", 0.1),
        ("impossible", "co2", 0.53),
    ],
)
def test_a_stuck_reading(fault, channel, value):
    changed = changed_by(fault, cycle="transient")
    assert list(changed) == [channel]
    healthy, faulty = changed[channel]
    assert (faulty[:3600] == healthy[:3600]).all()
    assert faulty[3600:] == pytest.approx(value or healthy[3600], rel=1e-12)


def test_fault_codes_and_silence_strike_one_instrument():
    rig = make_rig(CONFIG, faults=["fault-code:for=10s", "silence:on=meter,at=100s,for=20s"])
    assert [rig.has_fault("bench", t_s) for t_s in (359, 360, 370)] == [False, True, False]
    assert [rig.is_silent("meter", t_s) for t_s in (99, 100, 120)] == [False, True, False]
    assert not rig.has_fault("meter", 365)
    assert not rig.is_silent("bench", 110)
    series = rig.series(T_S)
    assert np.array_equal(series["bench.co2"].t_s, T_S)
    assert np.array_equal(np.setdiff1d(T_S, series["meter.air_flow"].t_s), times(100, 120))


def test_a_sensor_in_the_pipe_can_drift_but_has_no_line_to_leak():
    config = config_of("fuel_flow", o2={"basis": "wet"}, nox={"basis": "wet"})
    assert list(changed_by("o2-span", config=config)) == ["o2"]
    with pytest.raises(ValueError, match="needs a gas analyzer on a sample line"):
        make_rig(config, faults=["sample-leak"])
    with pytest.raises(ValueError, match="needs a channel of co2"):
        make_rig(config, faults=["co2-span"])


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("co2span", 'Did you mean "co2-span"'),
        ("", "Choose from: co2-span"),
        ("co2-span:3%", "key=value"),
        ("co2-span:size=1,5%", "key=value"),
        ("co2-span:sise=3%", 'Did you mean "size"'),
        ("co2-span:size=3", "in % or ppm"),
        ("co2-span:size=31", "in % or ppm"),
        ("co2-span:size=nan%", "in % or ppm"),
        ("co2-span:size=3kg", "in % or ppm"),
        ("co2-span:at=120", "with its unit"),
        ("co2-span:over=-1h", "cannot be negative"),
        ("co2-span:at=1s,at=2s", "once"),
        ("sample-leak:size=150%", "from 0% to 100%"),
        ("silence:size=3%", 'takes no "size"'),
        ("silence:on=metre", 'Did you mean "meter"'),
        ("co2-span:on=meter", 'cannot strike "meter"'),
    ],
)
def test_bad_text_is_explained(fault, message):
    with pytest.raises(ValueError, match=message):
        make_rig(CONFIG, faults=[fault])


def test_water_dilutes_the_readings_that_it_reaches():
    assert changed_by("chiller").keys() == {"co2", "o2", "co"}
    healthy, damp = changed_by("chiller")["o2"]
    assert damp[-1] / healthy[-1] == pytest.approx((1 - 0.011) / (1 - 0.008), abs=1e-5)
    config = config_of(o2={"basis": "wet"}, co2={"basis": "wet"})
    healthy, humid = changed_by("humidity", config=config, cycle="off")["o2"]
    assert humid[-1] / healthy[-1] == pytest.approx((1 - 0.0135) / (1 - 0.01), abs=1e-5)


def test_weather_moves_the_air_the_chiller_and_a_diesels_rq():
    config, t_s = config_of("intake_h2o", "dryer_h2o"), np.arange(0, 14 * 86_400, 4000.0)
    rig = make_rig(config, cycle="steady", weather=True, update_hz=1)
    air, dryer = (each.value for each in rig.series(t_s).values())
    assert air.max() > 4 * air.min()
    assert (dryer.min(), dryer.max()) == pytest.approx((0.007, 0.01), abs=0.0002)
    rq = rig.truth(np.arange(0, 86_400, 60.0)).rq
    assert 1.001 < rq.max() / rq.min() < 1.01
