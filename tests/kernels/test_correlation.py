import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from heliostream.kernels import cross_correlation, pair_cv
from heliostream.kernels.correlation import stepped_correlation
from heliostream.kernels.stepped import window_moments
from support.awkward_signals import assert_same_bits, awkward, cloudy, seeds
from support.two_pass import pearson


def delayed(delay, seed=0):
    """A smooth simulated signal, and the same one ``delay`` samples later."""
    random = np.random.default_rng(seed)
    rates, phases = random.uniform(0.02, 0.5, (60, 1, 1)), random.uniform(0, 7, (60, 1, 1))
    times = np.arange(2000) - np.array([[0], [delay]])
    return 600 + 20 * np.sin(rates * times + phases).sum(axis=0)


@given(seeds)
def test_a_delay_of_7_4_s_is_found_and_swapping_flips_its_sign(seed):
    found = cross_correlation(delayed(7.4, seed), 600, step=60, max_lag=60, pairs=[(0, 1), (1, 0)])
    np.testing.assert_allclose(found.lag[0], 7.4, atol=0.2)
    np.testing.assert_allclose(found.lag[1], -7.4, atol=0.2)
    assert (found.r_peak > 0.95).all()
    assert not found.at_edge.any()


@given(seeds)
def test_swapping_a_pair_mirrors_its_curve(seed):
    x = awkward(seed, 2, 500)
    found = cross_correlation(x, 90, step=20, max_lag=15, pairs=[(0, 1), (1, 0)], curve=True)
    np.testing.assert_array_equal(found.curve[0], found.curve[1, :, ::-1])


def test_the_lag_is_the_vertex_of_the_parabola_that_numpy_fits():
    found = cross_correlation(delayed(-3.3), 600, step=500, max_lag=10, curve=True)
    for curve, lag in zip(found.curve[0], found.lag[0], strict=True):
        square, slope, _ = np.polyfit([-4, -3, -2], curve[6:9], 2)
        assert lag == pytest.approx(-slope / (2 * square), abs=1e-9)


@pytest.mark.parametrize("delay", [7.4, -7.4])
def test_a_peak_beyond_the_lags_tried_is_whole_and_at_the_edge(delay):
    found = cross_correlation(delayed(delay), 600, step=60, max_lag=5)
    assert found.at_edge.all()
    assert (found.lag == np.copysign(5, delay)).all()


def test_windows_and_pairs_come_in_the_documented_order():
    x = cloudy(4, 100)
    found = cross_correlation(x, 30, step=25, max_lag=0)
    assert found.end.tolist() == [29, 54, 79]
    assert found.pairs.tolist() == [[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]]
    np.testing.assert_allclose(found.r0[:, 1], np.corrcoef(x[:, 25:55])[np.triu_indices(4, 1)])
    assert found.curve is None
    assert (found.lag == 0).all()


def test_a_stuck_sensor_has_no_correlation_and_no_lag():
    x = cloudy(3, 3000)
    x[1, 1000:] = 733.3
    found = cross_correlation(x, 600, step=60, max_lag=60)
    late = found.end >= 1000 + 599 + 60  # the longest lag reads nothing older, either
    for values in (found.r0, found.r_peak, found.lag):
        assert np.isnan(values[[0, 2]][:, late]).all()
        assert np.isfinite(values[1]).all()
    assert not found.at_edge[[0, 2]][:, late].any()


@pytest.mark.parametrize("value", [1e10, 3e38, np.inf])
def test_windows_beyond_the_reach_of_a_spike_are_untouched(value):
    x = cloudy(2, 3000)
    clean = cross_correlation(x, 600, step=60, max_lag=60)
    x[0, 959] = value
    found = cross_correlation(x, 600, step=60, max_lag=60)
    beyond = (found.end < 959) | (found.end >= 959 + 660)
    assert_same_bits(found.r_peak[:, beyond], clean.r_peak[:, beyond])
    assert_same_bits(found.lag[:, beyond], clean.lag[:, beyond])


@pytest.mark.parametrize("outage", [99, 100, 101])
def test_the_first_window_with_enough_samples_after_an_outage_is_right(outage):
    x = cloudy(2, 500)
    x[1, 200 : 200 + outage] = np.nan
    found = cross_correlation(x, 100, step=1, max_lag=3)
    expected = [pearson(*x, end, 100, 0, 80) for end in found.end]
    np.testing.assert_allclose(found.r0[0], expected, atol=1e-7, rtol=0)


@pytest.mark.parametrize(
    ("shape", "expected"),
    [((3, 9), (3, 0)), ((1, 20), (0, 3)), ((0, 20), (0, 3)), ((2, 0), (1, 0))],
)
def test_no_whole_window_or_no_pair_gives_empty_arrays(shape, expected):
    assert cross_correlation(np.ones(shape), 10, step=5, max_lag=2).r0.shape == expected


@given(seeds, st.integers(5, 200))
def test_pair_cv_with_r0_is_the_cv_of_the_sum_on_full_windows(seed, window):
    x = cloudy(2, 600, seed)
    where = {"first_end": window - 1, "step": 30, "count": 10, "origin": 0}
    mean, std, _ = window_moments(x, window, **where)
    found = stepped_correlation(x, window, max_lag=4, pairs=[(0, 1)], **where)
    sides = mean[0], std[0], mean[1], std[1]
    np.testing.assert_allclose(pair_cv(*sides, found.r0[0]), found.cv_sum[0], rtol=1e-9)
    np.testing.assert_allclose(pair_cv(*sides), found.cv_sum_independent[0], rtol=1e-9)


def test_lags_far_longer_than_the_array_need_no_memory_and_change_nothing():
    x = np.random.default_rng(0).random((2, 30))
    far, near = (cross_correlation(x, 10, step=10, max_lag=lag) for lag in (10**12, 29))
    np.testing.assert_allclose(far.lag, near.lag, rtol=1e-12)
