"""Least squares and the tests of its residuals, against statsmodels and simulation."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.optimize import least_squares
from statsmodels.stats.diagnostic import het_goldfeldquandt
from statsmodels.stats.stattools import durbin_watson as their_durbin_watson

from heliostream.kernels.stats import (
    NotTestable,
    cochrane_orcutt,
    durbin_watson,
    goldfeld_quandt,
    ols,
    serial_correlation,
)
from heliostream.kernels.stats.regression import information_criteria
from support.walks import autoregressive, tied, with_gaps


@pytest.mark.parametrize("constant", [True, False])
def test_the_table_is_that_of_statsmodels(constant):
    y, x = tied(0, 80, 3)
    x[2] = autoregressive(9, 80, 0)
    ours = ols(y, x, constant=constant)
    fit = sm.OLS(y, sm.add_constant(x.T) if constant else x.T).fit()
    table = [list(vars(term).values()) for term in ours.terms.values()]
    theirs = np.column_stack([fit.params, fit.bse, fit.tvalues, fit.pvalues])
    assert table == pytest.approx(theirs, rel=1e-8, abs=0)
    figures = ours.to_dict()
    del figures["terms"]
    expected = {
        "rows": 80,
        "r_squared": fit.rsquared,
        "adjusted_r_squared": fit.rsquared_adj,
        "se_of_regression": fit.scale**0.5,
        "ssr": fit.ssr,
        "loglik": fit.llf,
        "aic": fit.aic / 80,
        "sic": fit.bic / 80,
        "hq": fit.info_criteria("hqic") / 80,
        "f_statistic": fit.fvalue,
        "f_p_value": fit.f_pvalue,
        "durbin_watson": their_durbin_watson(fit.resid),
        "y_mean": y.mean(),
        "y_sd": y.std(ddof=1),
    }
    assert figures == pytest.approx(expected, rel=1e-8, abs=0)
    assert f"{fit.llf:.7g}" in ours.summary()


def test_the_criteria_are_per_row_as_in_table_8b_of_ramenah_and_others():
    loglik, *criteria = information_criteria(4765554, 354, 9)
    assert loglik == pytest.approx(-2185.154, abs=5e-4)
    assert criteria == pytest.approx([12.39635, 12.49472, 12.43549], abs=5e-6)


def test_rows_with_a_missing_value_are_left_out_and_keep_their_place():
    y, (x,) = tied(0, 100)
    y[10], x[20] = np.nan, np.inf
    ours = ols(y, x, names=["light"])
    fit = sm.OLS(np.delete(y, [10, 20]), sm.add_constant(np.delete(x, [10, 20]))).fit()
    assert (ours.rows, ours.terms["light"].estimate) == pytest.approx((98, fit.params[1]))
    assert np.flatnonzero(np.isnan(ours.residuals)).tolist() == [10, 20]


def test_a_regressor_given_twice_is_named():
    y, (x,) = tied(0, 100)
    with pytest.raises(NotTestable, match="x2 is constant or collinear"):
        ols(y, [x, x])


@pytest.mark.parametrize("gaps", [False, True])
def test_durbin_watsons_p_value_is_the_share_of_simulated_statistics_below_it(gaps):
    x, y = autoregressive(0, 24, 1), autoregressive(1, 24, 0.4)
    if gaps:
        y[[5, 6, 13, 15]] = np.nan
    used = ~np.isnan(y)
    design = sm.add_constant(x[used])
    errors = np.full((24, 200_001), np.nan)
    errors[used] = np.column_stack(
        [y[used], np.random.default_rng(0).normal(size=(used.sum(), 200_000))]
    )
    errors[used] -= design @ np.linalg.pinv(design) @ errors[used]
    ratios = np.nansum(np.diff(errors, axis=0) ** 2, axis=0) / np.nansum(errors**2, axis=0)
    share = np.mean(ratios[1:] < ratios[0])
    found = durbin_watson(y, x, alternative="positive")
    assert found.exact and found.p_value == pytest.approx(share, abs=4 * (share / 200_000) ** 0.5)
    assert durbin_watson(y, x).p_value == pytest.approx(2 * min(found.p_value, 1 - found.p_value))
    assert durbin_watson(y, x, alternative="negative").p_value == pytest.approx(1 - found.p_value)


def test_the_beta_approximation_takes_over_from_the_exact_p_value_smoothly(monkeypatch):
    x, y = autoregressive(0, 500, 1), with_gaps(autoregressive(1, 500, 0.1))
    exact = durbin_watson(y, x)
    monkeypatch.setattr(serial_correlation, "_EXACT_ROWS", 0)
    close = durbin_watson(y, x)
    assert exact.exact and not close.exact
    assert close.p_value == pytest.approx(exact.p_value, rel=0.01)


def test_a_strong_correlation_has_a_tiny_p_value_that_is_not_rounding_noise():
    found = durbin_watson(autoregressive(1, 200, 0.9), autoregressive(0, 200, 0))
    assert 0 < found.p_value < 1e-30 and "rejected" in found.summary()


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("alternative", ["two-sided", "increasing", "decreasing"])
def test_goldfeld_quandt_is_that_of_statsmodels(alternative):
    y, x = tied(0, 300, 2)
    theirs = het_goldfeldquandt(y, sm.add_constant(x.T), 1, 100, 100, alternative)
    ours = goldfeld_quandt(y, x, alternative=alternative)
    assert (ours.statistic, ours.p_value) == pytest.approx(theirs[:2], rel=1e-8)
    assert "highest 100 rows" in ours.summary()
    turned = goldfeld_quandt(y, x, order_by=-x[0], rows=100)
    assert turned.statistic == pytest.approx(1 / ours.statistic)
    with pytest.raises(NotTestable, match="two groups of 151"):
        goldfeld_quandt(y, x, rows=151)


def test_cochrane_orcutt_ends_at_the_least_squares_of_the_innovations():
    y, (x,) = tied(0, 300, memory=0.7)
    y = with_gaps(y)

    def innovations(guess):
        errors = y - guess[0] - guess[1] * x
        return np.nan_to_num(errors[1:] - guess[2] * errors[:-1])

    best = least_squares(innovations, [0, 1, 0], jac="3-point", xtol=1e-15, ftol=1e-15, gtol=1e-15)
    ours = cochrane_orcutt(y, x)
    found = [*(term.estimate for term in ours.regression.terms.values()), ours.rho]
    assert found == pytest.approx(best.x, rel=1e-6)
    assert not ours.rho_at_boundary


def test_rho_near_1_is_reported_and_the_slope_stays_right():
    x = autoregressive(0, 2000, 0)
    found = cochrane_orcutt(3 * x + 0.01 * autoregressive(1, 2000, 2, -1), x)
    assert found.rho_at_boundary and "at the boundary" in found.summary()
    assert {name: t.estimate for name, t in found.regression.terms.items()} == {
        "x": pytest.approx(3, abs=0.01)
    }


@pytest.mark.parametrize("size", [1e200, 1e-200])
def test_values_whose_squares_do_not_fit_are_not_testable(size):
    y, x = tied(0, 100)
    with pytest.raises(NotTestable, match="out of range"):
        ols(y, size * x)
