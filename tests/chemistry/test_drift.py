import pytest

from exhaustd.chemistry.drift import drift_corrected


def test_the_regulations_example():
    corrected = drift_corrected(
        435.5,
        ref_zero=0,
        ref_span=1800.0,
        pre_zero=0.6,
        pre_span=1800.5,
        post_zero=-5.2,
        post_span=1695.8,
    )
    assert corrected == pytest.approx(450.2, abs=0.05)


def test_a_zero_gas_that_is_not_zero_maps_onto_itself():
    readings = {"pre_zero": 380, "post_zero": 400, "pre_span": 5100, "post_span": 5300}
    bottles = {"ref_zero": 375, "ref_span": 5000}
    assert drift_corrected(390, **readings, **bottles) == pytest.approx(375)
    assert drift_corrected(5200, **readings, **bottles) == pytest.approx(5000)
