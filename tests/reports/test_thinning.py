import numpy as np

from exhaustd.reports.thinning import Thinned


def test_a_million_points_keep_their_peaks_and_gaps():
    y = np.random.default_rng(0).normal(0, 1, 1_000_000)
    peaks = {12_345: 50.0, 400_001: -70.0, 999_000: 30.0}
    y[list(peaks)] = list(peaks.values())
    y[600_000], y[700_000:800_000] = np.nan, np.nan
    thinned = Thinned()
    for rows in np.array_split(np.arange(len(y)), 250):
        thinned.add(rows.astype(float), y[rows])

    assert len(thinned.x) <= 6000
    np.testing.assert_array_equal(thinned.y, y[thinned.x.astype(int)])
    assert {*peaks, 0, 999_999} <= set(thinned.x)
    assert {600_000, 700_000} <= set(thinned.x[np.isnan(thinned.y)])
