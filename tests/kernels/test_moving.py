import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heliostream.kernels import decompose, moving_average, rolling_cv
from heliostream.kernels.threads import one_thread
from support.awkward_signals import assert_same_bits, awkward, cloudy, seeds
from support.two_pass import assert_means, enough, moments_at

windows = st.integers(1, 40) | st.integers(1, 700)
lengths = st.integers(0, 30) | st.integers(100, 400)


def assert_matches_two_passes(x, window, *, min_count=None, at=None):
    at = np.arange(x.shape[1]) if at is None else at
    needed = min_count or enough(window)
    valid, mean, _, size = moments_at(x, at - window // 2, window)
    centred = moving_average(x, window, centered=True, min_count=min_count)
    assert_means(centred[:, at], np.where(valid >= needed, mean, np.nan), size)

    valid, mean, std, size = moments_at(x, at - window + 1, window)
    mean = np.where(valid >= needed, mean, np.nan)
    assert_means(moving_average(x, window, min_count=min_count)[:, at], mean, size)
    cv = std / np.where(mean > 0, mean, np.nan)
    clear = ~(np.abs(mean) < 1e-4 * size)  # a CV is no better than its mean
    found = rolling_cv(x, window, min_count=min_count)[:, at]
    np.testing.assert_allclose(found[clear], cv[clear], rtol=1e-9, atol=0)


@settings(max_examples=150)
@given(seeds, lengths, windows, st.booleans())
def test_means_and_cv_match_two_passes(seed, length, window, lenient):
    assert_matches_two_passes(awkward(seed, 2, length), window, min_count=1 if lenient else None)


@settings(max_examples=15)
@given(seeds, st.integers(2000, 12_000))
def test_long_windows_match_two_passes(seed, window):
    at = np.random.default_rng(seed).integers(30_000, size=30)
    assert_matches_two_passes(awkward(seed, 2, 30_000), window, min_count=1, at=at)


def test_a_day_long_window_keeps_its_digits_wherever_a_spike_falls():
    x = np.full((3, 270_000), 733.3)
    x[0, 86_400], x[1, 85_048], x[2, 85_048 - 1349] = 9.9e9, 9.9e9, 9.9e9
    assert_matches_two_passes(x, 86_400, at=np.array([86_400, 100_000, 170_000, 269_999]))


def test_a_long_row_is_right_across_its_stretches_whatever_the_threads():
    x = awkward(5, 3, 400_000)
    assert_matches_two_passes(x, 600, at=np.arange(-5, 700, 9) + 2**17)
    with one_thread():
        alone = rolling_cv(x, 600), decompose(x, [5, 600])
    assert_same_bits(rolling_cv(x, 600), alone[0])
    assert_same_bits(decompose(x, [5, 600]), alone[1])


@pytest.mark.parametrize("window", [1, 2, 5, 16, 61, 600])
def test_centring_is_that_of_pandas(window):
    x = cloudy(1, 2000)[0]
    expected = pd.Series(x).rolling(window, center=True, min_periods=enough(window)).mean()
    np.testing.assert_allclose(moving_average(x, window, centered=True), expected, rtol=1e-12)


@pytest.mark.parametrize("kernel", [moving_average, rolling_cv])
@pytest.mark.parametrize("value", [1e10, 3e38, np.inf, -np.inf, np.nan])
@pytest.mark.parametrize("window", [7, 100, 2500])
def test_a_value_outside_a_window_changes_none_of_its_bits(kernel, value, window):
    clean = cloudy(1, 9000)[0]
    expected = kernel(clean, window)
    for at in (0, 2464, 2880, 2999, 3000):
        x = clean.copy()
        x[at] = value
        found = kernel(x, window)
        assert_same_bits(found[:at], expected[:at])
        assert_same_bits(found[at + window :], expected[at + window :])


@pytest.mark.parametrize("window", [5, 600, 3000])
def test_a_flat_stretch_after_noise_has_its_own_mean_and_a_cv_of_exactly_zero(window):
    x = cloudy(1, 12_000)[0]
    x[4321:], x[5000::97] = 733.3, np.nan
    assert (rolling_cv(x, window)[4320 + window :] == 0).all()
    assert (moving_average(x, window)[4320 + window :] == 733.3).all()


@pytest.mark.parametrize("outage", [99, 100, 101])
@pytest.mark.parametrize("start", [192, 230])
def test_the_first_window_with_enough_samples_after_an_outage_is_right(outage, start):
    x = cloudy(1, 500)
    x[0, start : start + outage] = np.nan
    cv = rolling_cv(x, 100)[0, start + outage :]
    assert np.flatnonzero(np.isfinite(cv))[0] == 79
    assert_matches_two_passes(x, 100)


def test_night_has_no_cv_and_keeps_its_negative_readings():
    night = np.random.default_rng(0).uniform(-2, 2, 3000)
    assert np.isnan(rolling_cv(night, 600, min_mean=20)).all()
    assert moving_average(night, 600)[-1] == pytest.approx(night[-600:].mean(), abs=1e-12)
    assert np.isnan(rolling_cv(np.tile([-2, 1, 2, -1], 500), 600)[599:]).all()
    assert np.isnan(rolling_cv(np.full(700, 20.0), 600, min_mean=20)).all()


def test_one_valid_sample_has_no_cv():
    x = np.full(2000, np.nan)
    x[1000] = 500
    assert np.isnan(rolling_cv(x, 600)).all()


@given(seeds, st.sets(st.integers(1, 200), max_size=5), st.booleans())
def test_layers_are_differences_of_means_and_sum_to_the_signal(seed, scales, centered):
    x, scales = awkward(seed, 2, 700), sorted(scales)
    layers = decompose(x, scales, centered=centered)
    x[np.isinf(x)] = np.nan
    means = np.array([x, *(moving_average(x, scale, centered=centered) for scale in scales), 0 * x])
    means[-1] = 0
    np.testing.assert_array_equal(layers, means[:-1] - means[1:])
    assert not (np.abs(layers.sum(axis=0) - x) > 1e-12 * np.abs(means).max(axis=0)).any()
    np.testing.assert_array_equal(np.isnan(layers.sum(axis=0)), np.isnan(means).any(axis=0))


@pytest.mark.parametrize("shape", [(0,), (0, 5), (3, 0), (1,), (1, 1)])
def test_empty_and_tiny_arrays_keep_their_shape(shape):
    x = np.ones(shape)
    assert moving_average(x, 30).shape == rolling_cv(x, 3).shape == shape
    assert decompose(x, [2, 40]).shape == (3, *shape)


def test_a_window_far_longer_than_the_array_needs_no_memory():
    assert moving_average([1, 2, 6], 10**12, min_count=1).tolist() == [1, 1.5, 3]
    assert moving_average([1, 2, 6], 10**12, min_count=1, centered=True).tolist() == [3, 3, 3]
