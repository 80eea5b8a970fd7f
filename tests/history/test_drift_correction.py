import numpy as np
import pytest

from exhaustd.history.brackets import Brackets
from exhaustd.history.choose import open_interval
from exhaustd.history.evaluation import evaluate
from exhaustd.history.summary import summary_of
from exhaustd.store.records import CheckRecord
from support.processes import exhaustd, exhaustd_json
from support.rig_logs import log_config, record, stored_config, write_checked_log

NOX = {"unit": "ppm", "basis": "wet", "span_gas": 1800}
BEFORE, AFTER = [("ZERO", 0.6), ("SPAN", 1800.5)], [("ZERO", -5.2), ("SPAN", 1695.8)]
TEST = [("OK", 435.5)]


def corrected(config, *times, **options):
    with open_interval(config, *times, **options) as interval:
        correction = evaluate(interval).drift
    return {(each.name, each.unit): each for each in correction.results}, correction


def nox_log(folder, steps, **flows):
    write_checked_log(folder, "nox", steps, **flows)
    return log_config(folder, *flows, nox=NOX)


def test_the_regulations_example_from_a_log(tmp_path):
    config = nox_log(tmp_path, BEFORE + TEST + AFTER, exhaust_flow=100.0, power=50.0)
    result = exhaustd_json("calibration", "correct", config.source.path, "--from=100s", "--to=160s")
    mass, specific = (each for each in result["results"] if each["name"] == "NOx")
    mol = 60 * 100 / 28.856  # of air with 1 % of water
    assert mass["uncorrected"] == pytest.approx(435.5e-6 * mol * 46.0055, rel=1e-4)
    assert mass["corrected"] == pytest.approx(450.2e-6 * mol * 46.0055, rel=2e-4)
    assert specific["corrected"] == pytest.approx(mass["corrected"] / (50 / 60))
    assert (specific["unit"], specific["verdict"], mass["verdict"]) == ("g/kWh", "pass", None)
    assert not result["provisional"]


@pytest.mark.parametrize(("post_span", "verdict"), [(1665, "pass"), (1658, "fail"), (1955, "fail")])
def test_the_limit_is_four_percent_of_the_uncorrected_result(tmp_path, post_span, verdict):
    config = nox_log(tmp_path, [*TEST, ("ZERO", 0.0), ("SPAN", post_span)])
    nox = corrected(config)[0]["NOx", "ppm, mean"]
    assert nox.corrected == pytest.approx(435.5 * 3600 / (1800 + post_span))
    assert nox.verdict == verdict


def test_each_stretch_has_its_own_checks_as_left_and_as_found(tmp_path):
    adjusted = [("ZERO", 0.0), ("SPAN", 1700.0), ("SPAN", 1800.0)]
    steps = [*TEST, *adjusted, *TEST, ("ZERO", 0.0), ("SPAN", 1900.0)]
    first, second = (each.terms for each in corrected(nox_log(tmp_path, steps))[1].stretches)
    assert (first.pre_span, first.post_span) == pytest.approx((1800e-6, 1700e-6))
    assert (second.pre_span, second.post_span) == pytest.approx((1800e-6, 1900e-6))


def test_readings_that_no_check_follows_are_provisional_and_left_alone(tmp_path):
    config = nox_log(tmp_path, BEFORE + TEST + AFTER + TEST)
    text = exhaustd("calibration", "correct", config.source.path).stdout
    assert "pass, provisional" in text
    assert "Provisional: no usable zero and span follows" in text
    nox = corrected(config, "260s")[0]["NOx", "ppm, mean"]
    assert nox.corrected == pytest.approx(nox.uncorrected)
    assert (nox.verdict, nox.provisional) == ("not_checked", True)


def test_the_note_says_from_when_each_channel_stands_uncorrected(tmp_path):
    """NOx's last span ends at 260 s. O2 has no span bottle, so none of it is corrected."""
    write_checked_log(tmp_path, "nox", BEFORE + TEST + AFTER + TEST, o2=0.1)
    config = log_config(tmp_path, o2={"flush_s": 0}, nox=NOX | {"flush_s": 0})
    note = corrected(config)[1].notes[-1]
    assert "nox from 260 s on and of o2 from 80 s on" in note


def test_a_log_without_checks_is_refused(tmp_path):
    done = exhaustd("calibration", "correct", nox_log(tmp_path, TEST).source.path)
    assert done.returncode == 2
    assert "status column" in done.stderr


def bracket(*checks):
    records = [CheckRecord(seq, 0.0, "co2", *values, None) for seq, *values in checks]
    ((_, found),) = Brackets(records).over(np.array([50.0]))
    return found


def test_a_zero_adjusted_before_the_span_was_read_is_put_back():
    found = bracket((60, "zero", 0.002, 0.0, 0.0), (70, "span", 0.15, 0.15, 0.15))
    assert (found.post_zero, found.post_span) == pytest.approx((0.002, 0.152))


def test_a_zero_adjusted_after_the_span_is_no_span_drift():
    before = [(10, "span", 0.152, 0.152, 0.15), (20, "zero", 0.002, 0.0, 0.0)]
    found = bracket(*before, (60, "zero", 0.0, 0.0, 0.0), (70, "span", 0.15, 0.15, 0.15))
    assert (found.pre_span, found.post_span) == pytest.approx((0.15, 0.15))


def test_a_changed_bottle_is_no_drift():
    after = [(60, "zero", 0.0, 0.0, 0.0), (70, "span", 0.12, 0.12, 0.12)]
    assert bracket((10, "span", 0.15, 0.15, 0.15), *after).pre_span == pytest.approx(0.12)


@pytest.mark.parametrize("span", [(None, None, 0.15), (0.15, 0.15, None), (-0.2, -0.2, 0.15)])
def test_an_unsettled_unlabelled_or_absurd_span_corrects_nothing(span):
    assert bracket((60, "zero", 0.0, 0.0, 0.0), (70, "span", *span)) is None


def test_a_creeping_span_in_the_store_is_corrected_to_the_true_co2(tmp_path):
    config = stored_config(tmp_path, "exhaust_flow", rate_hz=1, co2={"span_gas": 0.15})
    record(config, 7200, cycle="shift", faults=["co2-span:size=-12%,at=0s,over=2h"])
    with open_interval(config) as interval:
        times = [interval.moment(interval.checks[index].time_s) for index in (1, 3)]
    results, correction = corrected(config, *times)
    with open_interval(twin(tmp_path), *times) as interval:
        true_g = summary_of(interval).totals.sums["co2_g"]
    odometer = results["The CO2 odometer", "g"]
    assert odometer.uncorrected < 0.94 * true_g
    assert odometer.corrected == pytest.approx(true_g, rel=0.007)
    assert results["CO2", "g"].verdict == "fail"
    assert not correction.provisional


def twin(folder):
    """The same hours with an analyzer that does not drift."""
    (folder / "twin").mkdir()
    config = stored_config(folder / "twin", "exhaust_flow", rate_hz=1, co2={"span_gas": 0.15})
    record(config, 7200, cycle="shift")
    return config
