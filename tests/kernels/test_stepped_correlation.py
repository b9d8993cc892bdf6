import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heliostream.kernels.correlation import stepped_correlation
from heliostream.kernels.threads import one_thread
from support.awkward_signals import assert_same_bits, awkward, cloudy, seeds
from support.two_pass import enough, pearson, sum_cvs

PAIRS = [(0, 1), (2, 0), (1, 2)]
windows = st.integers(1, 30) | st.integers(30, 200)
steps = st.integers(1, 12) | st.integers(1, 100)
max_lags = st.integers(0, 12) | st.integers(0, 70)


def assert_matches_two_passes(x, window, *, first_end, step, count, max_lag, pairs, **options):
    options.setdefault("origin", 0)
    where = {"first_end": first_end, "step": step, "count": count, "max_lag": max_lag}
    found = stepped_correlation(x, window, pairs=pairs, curve=True, **where, **options)
    needed = options.get("min_count") or enough(window)
    for pair, (a, b) in enumerate(pairs):
        for i in range(count):
            place = x[a], x[b], first_end + i * step, window
            curve = [pearson(*place, lag, needed) for lag in range(-max_lag, max_lag + 1)]
            np.testing.assert_allclose(found.curve[pair, i], curve, rtol=0, atol=1e-7)
            *cvs, share = sum_cvs(*place, needed)
            if share > 1e-4:  # a CV is no better than its mean
                ours = found.cv_sum[pair, i], found.cv_sum_independent[pair, i]
                np.testing.assert_allclose(ours, cvs, rtol=1e-9, atol=0)
    np.testing.assert_array_equal(found.r0, found.curve[..., max_lag])
    np.testing.assert_array_equal(found.r_peak, np.fmax.reduce(found.curve, axis=-1))
    np.testing.assert_array_equal(np.isnan(found.lag), np.isnan(found.r_peak))
    return found


@settings(max_examples=80)
@given(seeds, windows, steps, max_lags, st.integers(0, 300), st.booleans())
def test_every_lag_matches_two_passes(seed, window, step, max_lag, first_end, lenient):
    assert_matches_two_passes(
        awkward(seed, 3, 400),
        window,
        first_end=first_end,
        step=step,
        count=4,
        max_lag=max_lag,
        pairs=PAIRS,
        origin=seed,
        min_count=max(1, window // 4) if lenient else None,
    )


def check_last_window(x):
    where = {"first_end": 299, "step": 20, "count": 1, "max_lag": 30}
    return assert_matches_two_passes(x, 100, pairs=[(0, 1)], **where)


@pytest.mark.parametrize("at", [169, 170, 185, 199, 200, 250, 285, 299])
def test_a_spike_reaches_only_the_lags_that_read_it(at):
    x = cloudy(2, 300)
    x[0, at] = 3e38
    check_last_window(x)


def test_a_spike_that_faces_a_gap_has_no_effect_at_that_lag():
    x = cloudy(2, 300)
    x[0, 240], x[1, [240, 247, 230]] = 3e38, np.nan
    assert check_last_window(x).cv_sum[0, 0] < 1


def test_a_side_that_is_flat_at_some_lags_is_undefined_at_just_those():
    x = cloudy(2, 300)
    x[0, 190:] = 512.3
    curve = check_last_window(x).curve[0, 0]
    assert np.isnan(curve[:41]).all()
    assert np.isfinite(curve[41:]).all()


def test_a_side_that_varies_only_where_the_other_is_missing_is_flat():
    x = cloudy(2, 300)
    x[0], x[0, 240], x[1, 240] = 512.3, 100.7, np.nan
    assert np.isnan(check_last_window(x).r0[0, 0])


def test_two_flat_sides_and_two_that_cancel_have_a_cv_of_exactly_zero():
    x = cloudy(2, 300).round()
    x[1] = 2000 - x[0]
    assert check_last_window(x).cv_sum[0, 0] == 0
    x[0, 200:], x[1, 200:] = 512.3, 0.1
    found = check_last_window(x)
    assert found.cv_sum[0, 0] == found.cv_sum_independent[0, 0] == 0


def test_the_engines_own_sizes_match_two_passes_on_a_tiny_variance():
    x = 1e9 + 1e-5 * cloudy(2, 1500)
    x[1, 700:705] = np.nan
    where = {"first_end": 719, "step": 60, "count": 13, "max_lag": 120}
    assert_matches_two_passes(x, 600, pairs=[(0, 1)], **where)


@settings(max_examples=200)
@given(seeds, windows, steps, max_lags, st.integers(-(10**10), 10**10))
def test_a_window_alone_has_the_bits_that_it_has_among_others(seed, window, step, max_lag, origin):
    count = 40
    x = awkward(seed, 3, 300 + count * step)
    same = {"step": step, "max_lag": max_lag, "curve": True}
    among = {"first_end": 299, "count": count, "pairs": PAIRS, "origin": origin, **same}
    whole = stepped_correlation(x, window, **among)
    random = np.random.default_rng(seed)
    active = random.random((3, count)) < 0.8
    for found, expected in zip(
        stepped_correlation(x, window, active=active, **among), whole, strict=True
    ):
        assert_same_bits(found[active], expected[active])
        assert not (found[~active] if found.dtype == bool else ~np.isnan(found[~active])).any()
    for i in random.integers(count, size=3):
        stop = 300 + i * step
        first = stop - window - max_lag
        alone = {"first_end": stop - first - 1, "count": 1, "origin": origin + first, **same}
        single = stepped_correlation(x[1:, first:stop], window, pairs=[(0, 1)], **alone)
        for found, expected in zip(single, whole, strict=True):
            assert_same_bits(found[0, 0], expected[2, i])


def test_neither_threads_nor_the_grouping_of_pairs_change_a_bit():
    x = awkward(1, 30, 3000)
    pairs = np.column_stack(np.triu_indices(30, 1))
    where = {"first_end": 0, "step": 10, "count": 300, "max_lag": 9, "origin": 77}
    whole = stepped_correlation(x, 40, pairs=pairs, **where)
    with one_thread():
        some = stepped_correlation(x, 40, pairs=pairs[::-7], **where)
    for found, expected in zip(some, whole, strict=True):
        assert_same_bits(found, expected[::-7])


def test_a_mask_of_the_wrong_shape_is_refused():
    where = {"first_end": 9, "step": 5, "count": 2, "max_lag": 1, "origin": 0}
    with pytest.raises(ValueError, match="active must have the shape"):
        stepped_correlation(cloudy(3, 20), 10, pairs=PAIRS, active=np.ones((2, 3), bool), **where)
