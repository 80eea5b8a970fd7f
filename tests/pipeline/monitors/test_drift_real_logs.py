import numpy as np
import pytest
from benchmarks.real_drift import LOGS, span_errors_in


@pytest.mark.parametrize("name", LOGS)
def test_a_real_log_is_quiet_and_a_3_percent_span_error_in_it_is_caught(name):
    healthy, first_baseline_s, delays_s = span_errors_in(name, 0.03)
    assert not [alert for alert in healthy.alerts if alert.name.startswith("rq_")]
    assert first_baseline_s <= 480
    assert np.mean(delays_s <= 300) >= 0.9
    assert max(delays_s) <= 600
