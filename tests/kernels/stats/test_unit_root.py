"""ADF against statsmodels and arch, and with gaps against a regression on pandas' shifts."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from arch.unitroot import ADF
from statsmodels.tsa.adfvalues import mackinnoncrit, mackinnonp
from statsmodels.tsa.stattools import adfuller

from heliostream.kernels.stats import NotTestable, adf, adf_batch, mackinnon
from support.walks import autoregressive, with_gaps

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")
THEIR_RULE = {"aic": "aic", "sic": "bic", "t": "t-stat"}
PROCESSES = [(1,), (0.6,), (1.5, -0.5), (0.3, 0.2, -0.1, 0.55), (2, -1)]


def agree(value):
    return pytest.approx(value, rel=1e-8, abs=1e-12)


@pytest.mark.parametrize("lags", THEIR_RULE)
@pytest.mark.parametrize("trend", ["n", "c", "ct"])
def test_the_test_is_that_of_statsmodels_and_its_statistic_that_of_arch(trend, lags):
    for seed, length in enumerate([30, 47, 120, 365, 900] * 2):
        x = 50 * (seed % 2) + autoregressive(seed, length, *PROCESSES[(seed + seed // 5) % 5])
        ours = adf(x, trend=trend, lags=lags)
        statistic, p_value, lag, rows, critical, _ = adfuller(
            x, ours.max_lag, trend, THEIR_RULE[lags]
        )
        assert (ours.lags, ours.rows) == (lag, rows)
        assert (ours.statistic, ours.p_value) == agree((statistic, p_value))
        assert ours.critical_values == agree(critical)
        # arch has p-value tables of its own, and its t rule divides by the rows, not the degrees
        # of freedom.
        own = (
            {"lags": lag} if lags == "t" else {"max_lags": ours.max_lag, "method": THEIR_RULE[lags]}
        )
        other = ADF(x, trend=trend, **own)
        assert (ours.statistic, ours.lags) == agree((other.stat, other.lags))


@pytest.mark.parametrize("lags", [0, 1, 7])
def test_a_fixed_lag_is_that_of_statsmodels(lags):
    x = autoregressive(lags, 200, 1)
    ours = adf(x, lags=lags)
    assert (ours.statistic, ours.p_value, ours.lags, ours.rows) == agree(
        adfuller(x, lags, autolag=None)[:4]
    )
    assert ours.chosen_by is None


@pytest.mark.parametrize("trend", ["n", "c", "ct"])
def test_the_tables_are_those_of_statsmodels_over_their_whole_range(trend):
    for series in range(1, 7):
        for statistic in np.arange(-30, 4, 0.5):
            ours = mackinnon.p_value(statistic, trend, series)
            assert ours == pytest.approx(mackinnonp(statistic, trend, series), rel=1e-9, abs=0)
        critical = list(mackinnon.critical_values(40, trend, series).values())
        if trend == "n" and series > 1:
            levels = [mackinnonp(value, trend, series) for value in critical]
            assert levels == agree([0.01, 0.05, 0.1])
        else:
            assert critical == agree(mackinnoncrit(series, trend, 40))


def test_the_figures_printed_by_ramenah_and_others_are_met():
    """Their tables 8a and 14c; the p-value is asymptotic here, and theirs for 354 rows."""
    assert mackinnon.p_value(-0.778035, "n") == pytest.approx(0.380, abs=5e-4)
    assert mackinnon.p_value(-0.778035, "n") == pytest.approx(0.3786, abs=2e-3)
    assert adf(autoregressive(0, 363, 1)).max_lag == 16
    assert mackinnon.critical_values(362, "n")["1%"] == pytest.approx(-2.57, abs=5e-3)
    assert mackinnon.critical_values(362, "c", series=2)["1%"] == pytest.approx(-3.93, abs=5e-3)


def restated(x, lag, sample_lag):
    """With a constant and a trend, on the rows that ``sample_lag`` can use."""
    level = pd.Series(x)
    change = level.diff()
    table = pd.DataFrame({"level": level.shift(), "one": 1.0, "time": np.arange(len(x))})
    table = table.assign(**{f"lag{k}": change.shift(k) for k in range(1, sample_lag + 1)})
    rows = table.notna().all(axis=1) & change.notna()
    return sm.OLS(change[rows], table[rows].iloc[:, : 3 + lag]).fit()


@pytest.mark.parametrize("seed", range(4))
def test_no_lag_or_difference_spans_a_gap(seed):
    x = with_gaps(autoregressive(seed, 500, 1.5, -0.5), seed)
    ours = adf(x, trend="ct", lags="aic", max_lag=6)
    lag = int(np.argmin([restated(x, lag, 6).aic for lag in range(7)]))
    fit = restated(x, lag, lag)
    assert (ours.lags, ours.rows, ours.statistic) == agree((lag, fit.nobs, fit.tvalues["level"]))


def test_frequent_gaps_shorten_the_search_instead_of_emptying_it():
    x = autoregressive(0, 700, 0.5)
    x[::7] = np.inf
    found = adf(x)
    # Runs of six hold five changes; two lags leave three of them, and three would leave two.
    assert (found.max_lag, found.lags, found.rows) == (2, 0, 500)


def test_smooth_series_and_spikes_keep_their_digits():
    smooth = 900 * np.sin(np.arange(600) / 200) + 1e-3 * autoregressive(0, 600, 0.3)
    spiked = autoregressive(1, 600, 1)
    spiked[-2] = 1e7
    for x in smooth, spiked:
        assert adf(x, lags=5).statistic == pytest.approx(adfuller(x, 5, autolag=None)[0], rel=1e-8)


def test_units_and_offsets_do_not_matter():
    x = autoregressive(0, 300, 0.9)
    for other in x * 1e200, x * 1e-200, x + 1e6:
        assert adf(other).statistic == agree(adf(x).statistic)


@pytest.mark.parametrize(
    ("x", "reason"),
    [
        (np.full(100, 0.1), "is constant"),
        (1000 + 0.1 * np.arange(100), "is a perfect ramp"),
        (np.sin(np.arange(100) / 5), "follows exactly"),
        ([1.0, 2.0, 4.0], "too few rows"),
        ([], "too few rows"),
        (np.where(np.arange(100) % 2, np.nan, np.arange(100.0) ** 2), "too few rows"),
    ],
)
def test_what_cannot_be_tested_says_why(x, reason):
    with pytest.raises(NotTestable, match=reason):
        adf(x)


@pytest.mark.parametrize(
    "settings",
    [
        {"trend": "t"},
        {"lags": "hq"},
        {"lags": -1},
        {"lags": 1.5},
        {"lags": 2, "max_lag": 3},
        {"max_lag": 10**9},
    ],
)
def test_a_wrong_setting_is_refused_by_name(settings):
    with pytest.raises(ValueError, match=r"trend|lag"):
        adf(autoregressive(0, 100, 1), **settings)


def test_a_batch_has_the_bits_of_single_tests_and_goes_on_past_a_constant():
    x = np.array([with_gaps(autoregressive(seed, 200, 1), seed) for seed in range(600)], np.float32)
    x[3] = 7
    batch = adf_batch(x[::-1], lags="aic")
    assert batch.reason[-4] == "the series is constant" and np.isnan(batch.p_value[-4])
    assert batch.summary().endswith("of 599 tests reject a unit root at 5%; 1 not testable")
    for row in 0, 2, 4, 599:
        one, at = adf(x[row], lags="aic"), -1 - row
        assert (one.statistic, one.p_value) == (batch.statistic[at], batch.p_value[at])
        assert (one.lags, one.rows) == (batch.lags[at], batch.rows[at])


def test_a_search_on_40000_rows_takes_a_few_megabytes():
    x = autoregressive(0, 40_000, 1.4, -0.4)
    adf(x[:100])
    tracemalloc.start()  # numba allocates through Python, so this sees the loops' arrays too
    ours = adf(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 4 * x.nbytes < peak < 4e6
    other = ADF(x, max_lags=53, method="bic", low_memory=True)
    assert (ours.max_lag, ours.lags, ours.statistic) == agree((53, other.lags, other.stat))


def test_the_summary_states_both_hypotheses_and_the_decision():
    text = adf(autoregressive(0, 200, 0.2)).summary()
    assert "null hypothesis: a unit root; alternative: stationary; rejected at 5%" in text
