import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from heliostream.stream.report.downsampling import largest, peak_rows, thinned

series = st.lists(st.floats(-1e4, 1e4) | st.just(np.nan), min_size=1, max_size=300).map(np.array)


@given(series, st.integers(2, 80))
def test_thinning_keeps_each_stretchs_extremes_in_their_order(values, most):
    kept, each = thinned(values, most)
    expected = values
    if len(values) > most:
        expected = []
        for first in range(0, len(values), int(2 * each)):
            run = [value for value in values[first : first + int(2 * each)] if value == value]
            expected += sorted([min(run), max(run)], key=run.index) if run else [np.nan] * 2
    assert len(kept) <= most
    np.testing.assert_array_equal(kept, expected)


@given(series, st.integers(1, 40))
def test_a_cell_of_the_heat_map_has_its_stretchs_greatest_magnitude(values, size):
    runs = (values[first : first + size] for first in range(0, len(values), size))
    expected = [max(np.abs(run[run == run]), default=np.nan) for run in runs]
    np.testing.assert_array_equal(largest(values, size), expected)


def test_thinned_points_keep_their_outliers_and_their_bulk():
    first, second = np.random.default_rng(0).normal(size=(2, 100_000))
    first[777], second[54_321] = 9, -9
    rows = peak_rows(4000, first, second)
    assert len(rows) <= 4000
    assert {777, 54_321} <= set(rows)
    assert np.mean(np.abs(first[rows]) < 1) > 0.55  # 68% of a normal law; extremes alone give 0
