import tracemalloc

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from heliostream.kernels.arguments import default_min_count
from heliostream.kernels.stepped import centred_means, window_moments
from support.awkward_signals import assert_same_bits, awkward, cloudy, seeds
from support.two_pass import assert_means, enough, moments_at

windows = st.integers(1, 40) | st.integers(1, 700)
steps = st.integers(1, 90)
origins = st.integers(-(10**10), 10**10)


def test_the_default_min_count_is_four_fifths_rounded_up():
    assert [default_min_count(size) for size in range(1, 2000)] == [*map(enough, range(1, 2000))]


@settings(max_examples=150)
@given(seeds, windows, steps, st.integers(-20, 700))
def test_window_moments_match_two_passes(seed, window, step, first_end):
    x = awkward(seed, 3, 900)
    mean, std, valid = window_moments(x, window, first_end=first_end, step=step, count=9, origin=0)
    expected = moments_at(x, first_end + step * np.arange(9) - window + 1, window)
    np.testing.assert_array_equal(valid, expected[0])
    assert_means(mean, expected[1], expected[3])
    np.testing.assert_allclose(std, expected[2], rtol=1e-9, atol=0)


@settings(max_examples=150)
@given(seeds, st.lists(windows, min_size=1, max_size=3), steps, st.integers(-20, 700), origins)
def test_centred_means_match_two_passes(seed, sizes, step, first, origin):
    x = awkward(seed, 2, 900)
    means = centred_means(x, sizes, first=first, step=step, count=9, origin=origin)
    for found, size in zip(means, sizes, strict=True):
        valid, mean, _, scale = moments_at(x, first + step * np.arange(9) - size // 2, size)
        assert_means(found, np.where(valid >= enough(size), mean, np.nan), scale)


def test_centred_means_match_two_passes_at_the_longest_scales():
    x, sizes = awkward(3, 4, 40_000), [512, 4096, 4097, 11_400, 33_000]
    means = centred_means(x, sizes, first=0, step=1999, count=20, origin=1_269_388_800)
    for found, size in zip(means, sizes, strict=True):
        valid, mean, _, scale = moments_at(x, 1999 * np.arange(20) - size // 2, size)
        assert_means(found, np.where(valid >= enough(size), mean, np.nan), scale)


@settings(max_examples=150)
@given(seeds, windows, steps, origins, st.integers(0, 7))
def test_a_window_alone_has_the_bits_that_it_has_among_others(seed, window, step, origin, i):
    x = awkward(seed, 3, 2100)
    among = {"step": step, "count": 8, "origin": origin}
    first = 700 + i * step - window + 1
    alone = {"step": step, "count": 1, "origin": origin + first}
    whole = window_moments(x, window, first_end=700, **among)
    single = window_moments(x[1:2, first : first + window], window, first_end=window - 1, **alone)
    for found, expected in zip(single, whole, strict=True):
        assert_same_bits(found[0, 0], expected[1, i])

    first = 700 + i * step - window // 2
    alone["origin"] = origin + first
    means = centred_means(x, [1200, window, 3], first=700, **among)
    mean = centred_means(x[1:2, first : first + window], [window], first=window // 2, **alone)
    assert_same_bits(mean[0, 0, 0], means[1, 1, i])


def test_a_slice_of_columns_is_not_copied():
    x = cloudy(100, 20_000)[:, 50:-50]
    centred_means(x, [600], first=9000, step=60, count=1, origin=0)
    tracemalloc.start()
    centred_means(x, [600], first=9000, step=60, count=1, origin=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes / 100


def test_nothing_asked_for_gives_empty_arrays():
    x = cloudy(2, 50)
    assert window_moments(x, 5, first_end=4, step=1, count=0, origin=0)[0].shape == (2, 0)
    assert centred_means(x, [], first=4, step=1, count=3, origin=0).shape == (0, 2, 3)
    assert np.isnan(centred_means(x[:, :0], [4], first=4, step=1, count=3, origin=0)).all()
