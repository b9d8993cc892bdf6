"""Engle-Granger against statsmodels and arch, the error-correction model, and the verdicts."""

import subprocess
import sys

import numpy as np
import pytest
import statsmodels.api as sm
from arch.unitroot import engle_granger as arch_engle_granger
from statsmodels.tsa.stattools import coint

from heliostream.kernels import stats
from heliostream.kernels.stats import NotTestable, engle_granger, engle_granger_batch
from heliostream.kernels.stats.ecm import one_step
from heliostream.kernels.stats.verdicts import judge_batch
from support.walks import autoregressive, tied, with_gaps


@pytest.mark.parametrize("trend", ["n", "c", "ct"])
@pytest.mark.parametrize(("lags", "rule"), [("aic", "aic"), ("sic", "bic"), ("t", "t-stat")])
def test_the_test_is_that_of_statsmodels_and_its_statistic_that_of_arch(trend, lags, rule):
    for seed, count in enumerate([1, 1, 2, 3, 5]):
        y, x = tied(seed, 60 + 90 * seed, count, memory=[0.8, 1][seed % 2])
        y, x = y - y[0], x - x[:, :1]  # statsmodels declines a fit with R-squared over 0.999998
        ours = engle_granger(y, x, trend=trend, lags=lags)
        statistic, p_value, critical = coint(y, x.T, trend, maxlag=ours.max_lag, autolag=rule)
        assert (ours.statistic, ours.p_value) == pytest.approx((statistic, p_value), rel=1e-8)
        if trend != "n":
            assert list(ours.critical_values.values()) == pytest.approx(critical, rel=1e-8)
        # arch's t rule divides by the rows, not the degrees of freedom.
        own = {"lags": ours.lags} if lags == "t" else {"max_lags": ours.max_lag, "method": rule}
        other = arch_engle_granger(y, x.T, trend, **own)
        assert (ours.statistic, ours.lags) == pytest.approx((other.stat, other.lags), rel=1e-8)
        relation = [*ours.slopes, *(c for c in (ours.intercept, ours.drift) if c is not None)]
        assert relation == pytest.approx(-other.cointegrating_vector.to_numpy()[1:], rel=1e-8)


def test_a_gap_in_any_series_is_a_gap_in_the_residual():
    y, x = tied(0, 400, 2)
    y, x[1] = with_gaps(y, 1), with_gaps(x[1], 2)
    fit = sm.OLS(y, sm.add_constant(x.T), missing="drop").fit()
    expected = stats.adf(y - fit.params[0] - fit.params[1:] @ x, trend="n")
    ours = engle_granger(y, x.T)
    assert (ours.statistic, ours.rows) == pytest.approx(
        (expected.statistic, expected.rows), rel=1e-8
    )


def test_one_channel_given_twice_is_not_testable_and_stops_no_other():
    y, (x,) = tied(0, 200)
    for response, others in (x, x), ((x / 1000).astype(np.float32), x - 100), (y, [x, 2 * x]):
        with pytest.raises(NotTestable, match=r"one channel \w+ given twice"):
            engle_granger(response, others)
    batch = engle_granger_batch([x, y, 0 * y], [x, x, x])
    assert [reason is None for reason in batch.reason] == [False, True, False]
    one = engle_granger(y, x)
    assert (batch.statistic[1], batch.slopes[1, 0]) == (one.statistic, one.slopes[0])


def test_shapes_that_do_not_fit_are_refused():
    y, x = tied(0, 100, 6)
    with pytest.raises(ValueError, match="1 to 5 regressors"):
        engle_granger(y, x)
    with pytest.raises(ValueError, match="100 steps"):
        engle_granger(y, x[0, 1:])
    with pytest.raises(ValueError, match="to match y's"):
        engle_granger_batch([y], x)


@pytest.mark.parametrize("length", [30, 90, 365])
def test_independent_random_walks_are_called_cointegrated_about_once_in_twenty(length):
    y, x = np.random.default_rng(0).normal(size=(2, 10_000, length)).cumsum(axis=2)
    assert judge_batch(y, x).verdict.count("cointegrated") / 10_000 == pytest.approx(
        0.05, abs=0.015
    )


def test_each_kind_of_relation_gets_its_verdict():
    y, (x,) = tied(1, 300)
    calm, noise = autoregressive(2, 300, 0.3), autoregressive(3, 300, 0)
    cases = [
        (y, x, "cointegrated", None),
        (autoregressive(4, 300, 1), x, "not cointegrated", None),
        (noise, x, "not cointegrated", None),
        (2 * calm + noise, calm, "stationary in levels", None),
        (autoregressive(5, 300, 2, -1), x, "not testable", "neither P nor its changes"),
        (np.full(300, 3.0), x, "not testable", "P is constant"),
        (y, np.arange(300) / 7, "not testable", "G is a perfect ramp"),
        (x, x, "not testable", "given twice"),
        (np.where(np.arange(300) < 29, y, np.nan), x, "too few days", "need 30 days and have 29"),
    ]
    responses, others, verdicts, reasons = zip(*cases, strict=True)
    found = judge_batch(responses, others, names=["P", "G"], unit="days")
    assert found.verdict == verdicts
    for ours, reason in zip(found.reason, reasons, strict=True):
        assert reason in ours if reason else ours is None


def test_the_verdicts_figures_are_those_of_the_single_functions():
    y, x = tied(0, 300, 2)
    y = with_gaps(y)
    found, test, model = judge_batch([y], [x]), engle_granger(y, x), stats.error_correction(y, x)
    assert found.rows[0] == np.isfinite(y).sum()
    assert (found.statistic[0], found.p_value[0]) == (test.statistic, test.p_value)
    assert found.correction[0] == pytest.approx(model.correction, rel=1e-9)


def test_verdicts_import_neither_pandas_nor_scipys_statistics():
    code = (
        "import sys, numpy; from heliostream.kernels.stats.verdicts import judge_batch;"
        "judge_batch(*numpy.random.default_rng(0).random((2, 1, 50)));"
        "print(*{'pandas', 'scipy.stats', 'scipy.special'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_the_correction_is_that_of_statsmodels_and_the_equation_restates_it():
    y, x = tied(0, 300, 2)
    residuals = sm.OLS(y, sm.add_constant(x.T)).fit().resid
    fit = sm.OLS(np.diff(y), sm.add_constant(np.column_stack([np.diff(x).T, residuals[:-1]]))).fit()
    model = stats.error_correction(y, x, names=["a", "b"])
    assert [t.estimate for t in model.short_run.terms.values()] == pytest.approx(
        fit.params, rel=1e-8
    )
    assert (1 + model.correction) ** model.half_life_steps == pytest.approx(0.5)
    now, before = ({"a": a, "b": b} for a, b in (x[:, 1:], x[:, :-1]))
    assert model.equation.predict(y[:-1], now, before) == pytest.approx(y[:-1] + fit.fittedvalues)
    assert "y(t) = " in model.summary()
    with pytest.raises(ValueError, match="needs 'b'"):
        model.equation.predict(1, {"a": 1}, before)


def test_equation_14_of_ramenah_and_others_expands_with_0_399_not_1_601():
    equation = one_step({"intercept": 16.67, "G": 0.939}, {"d(G)": 0.966, "residual(t-1)": -0.601})
    assert equation.summary("P") == "P(t) = 0.399 P(t-1) + 0.966 G(t) - 0.401661 G(t-1) + 10.0187"


def test_every_public_name_is_there():
    assert all(callable(getattr(stats, name)) for name in stats.__all__)
    assert not hasattr(stats, "adfuller")
