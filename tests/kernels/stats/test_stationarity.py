"""Correlograms, KPSS and the order of integration, against statsmodels and arch."""

import numpy as np
import pytest
from arch.unitroot import KPSS
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa import stattools

from heliostream.kernels.stats import NotTestable, correlogram, integration_order, kpss
from support.walks import autoregressive

pytestmark = [
    pytest.mark.filterwarnings("ignore::FutureWarning"),
    pytest.mark.filterwarnings("ignore:The test statistic is outside"),
]


@pytest.mark.parametrize("memory", [0, -0.5, 1])
def test_the_correlogram_is_that_of_statsmodels(memory):
    x = 40 + autoregressive(0, 250, memory)
    ours, box = correlogram(x), acorr_ljungbox(x, 36)
    assert ours.acf == pytest.approx(stattools.acf(x, nlags=36)[1:], rel=1e-8)
    assert ours.pacf == pytest.approx(stattools.pacf(x, 36, "ldb")[1:], rel=1e-8)
    assert ours.ljung_box == pytest.approx(box["lb_stat"].to_numpy(), rel=1e-8)
    assert ours.p_value == pytest.approx(box["lb_pvalue"].to_numpy(), rel=1e-8)


def test_gaps_pair_no_values_that_are_not_the_lag_apart():
    x = autoregressive(0, 30_000, 0.8)
    x[::2] = np.nan
    found = correlogram(x, 4)
    assert found.acf == pytest.approx([np.nan, 0.8**2, np.nan, 0.8**4], abs=0.03, nan_ok=True)
    assert found.summary().splitlines()[1].split() == ["1", "-", "-", "-", "-"]


def test_ljung_box_keeps_its_level_with_a_third_of_the_values_missing():
    random = np.random.default_rng(0)
    noise = np.where(random.random((1500, 300)) < 1 / 3, np.nan, random.normal(size=(1500, 300)))
    rate = np.mean([correlogram(x, 5).p_value[-1] < 0.05 for x in noise])
    assert rate == pytest.approx(0.05, abs=0.015)


@pytest.mark.parametrize("trend", ["c", "ct"])
@pytest.mark.parametrize("lags", [None, 0, 9])
def test_kpss_is_that_of_statsmodels_and_its_statistic_that_of_arch(trend, lags):
    for seed, memory in enumerate([0, 0.5, 0.8, 0.9, 1, -0.7]):
        x = autoregressive(seed, 50 + 80 * seed, memory)
        ours = kpss(x, trend=trend, lags=lags)
        *figures, critical = stattools.kpss(x, trend, "auto" if lags is None else lags)
        assert [ours.statistic, ours.p_value, ours.lags] == pytest.approx(figures, rel=1e-8)
        assert ours.critical_values == critical
        assert ours.statistic == pytest.approx(KPSS(x, lags, trend).stat, rel=1e-8)


def test_kpss_keeps_a_trend_straight_across_a_gap():
    x = np.arange(400) + autoregressive(0, 400, 0)
    x[100:250] = np.nan
    found = kpss(x, trend="ct")
    assert found.rows == 250 and "not rejected" in found.summary()
    assert "p < 0.01" in kpss(x[~np.isnan(x)], trend="ct").summary()


@pytest.mark.parametrize("order", [0, 1, 2, 3])
def test_the_order_is_how_often_noise_was_summed(order):
    x = autoregressive(1, 400, 0)
    for _ in range(order):
        x = x.cumsum()
    found = integration_order(x)
    assert found.order == (order if order < 3 else None)
    assert len(found.summary().splitlines()) == 2 + min(order, 2)


@pytest.mark.parametrize("test", [correlogram, kpss, integration_order])
def test_a_constant_and_an_empty_series_are_not_testable(test):
    with pytest.raises(NotTestable, match="constant"):
        test(np.full(100, 0.1))
    with pytest.raises(NotTestable, match="too few rows"):
        test(np.full(100, np.nan))
