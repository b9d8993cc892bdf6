import numpy as np
import pandas as pd
import pytest

from heliostream.kernels.bands.correlation import band_correlation
from heliostream.kernels.bands.cross_spectra import CrossSpectra
from heliostream.kernels.threads import one_thread
from support.days import oahu_day

PAIRS = np.array([[0, 1], [0, 2], [1, 2]])


def bands_by_pandas(x, scales):
    frame = pd.DataFrame(x.T)
    means = [frame.rolling(w, center=True, min_periods=-(-4 * w // 5)).mean() for w in scales]
    return [(a - b).to_numpy().T for a, b in zip([frame, *means], means, strict=False)]


def pearson(a, b, lag=0):
    """Of a[t - lag] with b[t]."""
    a, b = (a[: len(a) - lag], b[lag:]) if lag >= 0 else (a[-lag:], b[:lag])
    both = np.isfinite(a + b)
    return np.corrcoef(a[both], b[both])[0, 1]


def drifting(slots=9000, seed=0):
    """Simulated: the second row sees the first's signal 7 slots later, the third 12 sooner."""
    rng = np.random.default_rng(seed)
    signal = 600 + np.cumsum(rng.normal(0, 4, slots + 100))
    rows = [signal[50 - lag : 50 - lag + slots] for lag in (0, 7, -12)]
    return np.array(rows) + rng.normal(0, 1, (3, slots))


@pytest.mark.parametrize("dropouts", [0, 0.002, 0.15])
def test_r0_and_the_peak_agree_with_pandas_means_and_a_search_of_every_lag(dropouts):
    x, scales = drifting(), (2, 5, 16, 60, 200, 601)
    x[np.random.default_rng(1).random(x.shape) < dropouts] = np.nan
    x[1, 3000:3500] = x[2, :300] = np.nan
    use = np.ones(x.shape[1], bool)
    use[:100] = use[5000:6500] = False
    found = band_correlation(x, scales, PAIRS, max_lag=24, use=use)
    for column, band in enumerate(bands_by_pandas(x, scales)):
        band = np.where(use, band, np.nan)
        for row, (a, b) in enumerate(band[PAIRS]):
            curve = [pearson(a, b, lag) for lag in range(-24, 25)]
            both = np.isfinite(a + b)
            assert found.count[row, column] == both.sum()
            assert found.r0[row, column] == pytest.approx(curve[24], abs=1e-9)
            assert found.std_b[row, column] == pytest.approx(b[both].std(), rel=1e-9)
            exact = scales[column] <= 60  # wider bands are searched at a stride
            assert found.r_peak[row, column] == pytest.approx(
                max(curve), abs=1e-5 if exact else 2e-3
            )
            assert abs(found.lag[row, column] - (np.argmax(curve) - 24)) <= (0.5 if exact else 1)
    assert found.lag[:, 2].round().tolist() == [7, -12, -19]


def test_on_oahu_the_strided_search_is_within_a_thousandth_of_the_exact_one(shared):
    day = oahu_day(shared)
    x = day.grid.values[[day.grid.names.index(name) for name in ("ap6", "dh3", "dh4")]]
    x = x[:, np.isfinite(x[0])]
    scales = (64, 128, 512, 600, 1200, 10_800, 11_400)
    found = band_correlation(x, scales, PAIRS[[0, 2]], max_lag=120)
    for column in (1, 3, 4, 6):
        band = bands_by_pandas(x, scales)[column]
        for row, (a, b) in enumerate(band[PAIRS[[0, 2]]]):
            best = max(pearson(a, b, lag) for lag in range(-120, 121))
            assert found.r_peak[row, column] == pytest.approx(best, abs=1e-3)


def test_a_flat_or_dead_row_has_no_correlation_and_leaves_the_others_alone():
    x = np.vstack([drifting(2000), np.full(2000, 333.3), np.full(2000, np.nan)])
    found = band_correlation(x, (4, 30), np.array([[0, 1], [0, 3], [0, 4]]), max_lag=10)
    alone = band_correlation(x[:2], (4, 30), PAIRS[:1], max_lag=10)
    assert np.array_equal(found.r0[0], alone.r0[0])
    assert np.isnan([found.r0[1:], found.r_peak[1:], found.lag[1:]]).all()
    assert (found.std_b[1] == 0).all()
    assert (found.count[2] == 0).all()


def test_a_band_longer_than_its_overlap_is_not_reported():
    found = band_correlation(drifting(1000), (100, 800, 2000), PAIRS, max_lag=0)
    assert np.isfinite(found.r0).all(axis=0).tolist() == [True, False, False]
    assert np.array_equal(found.r_peak, found.r0, equal_nan=True)


def test_pairs_outside_the_rows_are_refused():
    with pytest.raises(ValueError, match="pairs"):
        band_correlation(drifting(100)[:2], (2,), PAIRS, max_lag=1)


@pytest.mark.parametrize("max_lag", [1, 16, 17, 120, 300])
def test_lagged_products_of_any_pairs_are_numpys_direct_sums(max_lag):
    rng = np.random.default_rng(max_lag)
    series = rng.normal(size=(19, 2500)).astype(np.float32)
    pairs = np.argwhere(rng.random((19, 19)) < 0.1)
    found = CrossSpectra().products(series, pairs, max_lag)
    direct = [np.correlate(np.pad(b, max_lag), a) for a, b in series.astype(float)[pairs]]
    np.testing.assert_allclose(found, direct, atol=1e-4)


def test_the_bits_do_not_depend_on_threads_or_on_the_other_rows_and_pairs():
    x = np.vstack([drifting(30_000, seed) for seed in range(6)])
    x[:, 9000:9400] = np.nan
    pairs, scales = np.column_stack(np.triu_indices(len(x), 1)), (2, 4, 16, 200, 900)
    found = band_correlation(x, scales, pairs, max_lag=30)
    with one_thread():
        again = band_correlation(x[:3], scales, PAIRS[[1, 0, 1]], max_lag=30)
    for name, values in vars(again).items():
        assert np.array_equal(values, getattr(found, name)[[1, 0, 1]]), name
