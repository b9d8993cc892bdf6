import numpy as np
import pytest

from heliostream.kernels.stats.ar1 import fit_ar1, forecast_ar1
from heliostream.kernels.stats.likelihood import NotTestable, fit_independent, likelihood_ratio
from support.dense_gls import ar1_matrix, ar1_series, dense_gls, grouped_sample

NAMES = ("intercept", "x")


@pytest.mark.parametrize("method", ["ML", "REML"])
@pytest.mark.parametrize("rho", [-0.7, 0.0, 0.6, 0.98])
def test_fit_with_gaps_and_groups_is_the_peak_of_the_dense_likelihood(rho, method):
    y, design, slots, groups, gaps = grouped_sample(1, rho)
    fit = fit_ar1(y, design, NAMES, gaps, method=method)
    coef, se, loglik = dense_gls(y, design, ar1_matrix(fit.rho, slots, groups), method)
    np.testing.assert_allclose([*fit.coef, *fit.se, fit.loglik], [*coef, *se, loglik], rtol=1e-9)
    for other in [fit.rho - 1e-4, fit.rho + 1e-4, *np.linspace(-0.99, 0.99, 12)]:
        assert dense_gls(y, design, ar1_matrix(other, slots, groups), method)[2] < fit.loglik


def test_decorrelated_residuals_are_those_of_the_dense_cholesky_factor():
    y, design, slots, groups, gaps = grouped_sample(2, 0.7)
    fit = fit_ar1(y, design, NAMES, gaps)
    factor = fit.scale * np.linalg.cholesky(ar1_matrix(fit.rho, slots, groups))
    np.testing.assert_allclose(fit.decorrelated, np.linalg.solve(factor, fit.residuals), atol=1e-10)


def test_forecast_is_the_dense_best_linear_prediction():
    y, design, slots, groups, gaps = grouped_sample(3, 0.8, days=1, length=80)
    fit = fit_ar1(y[:-5], design[:-5], NAMES, gaps[:-5])
    mean, se = forecast_ar1(fit, design[-6], design[-5:], slots[-5:] - slots[-6])
    matrix = ar1_matrix(fit.rho, slots, groups)
    weights = np.linalg.solve(matrix[:-5, :-5], matrix[:-5, -5:]).T
    exposure = design[-5:] - weights @ design[:-5]
    variance = fit.scale**2 * (matrix[-5:, -5:] - weights @ matrix[:-5, -5:])
    np.testing.assert_allclose(mean, design[-5:] @ fit.coef + weights @ fit.residuals)
    np.testing.assert_allclose(se**2, np.diag(variance + exposure @ fit.covariance @ exposure.T))


def test_random_walk_errors_are_reported_at_the_boundary_and_leave_the_slope_right():
    rng = np.random.default_rng(4)
    x = rng.standard_normal(30_000)
    y = 2 * x + np.cumsum(rng.standard_normal(x.size))
    fit = fit_ar1(y, np.column_stack([np.ones(x.size), x]), NAMES, method="REML")
    assert fit.rho_at_boundary and fit.rho_interval is None
    assert fit.coef[1] == pytest.approx(np.polyfit(np.diff(x), np.diff(y), 1)[0], abs=1e-4)


def test_offsets_and_units_do_not_change_the_fit():
    y, design, _, _, gaps = grouped_sample(5, 0.5)
    plain = fit_ar1(y, design, NAMES, gaps)
    moved = fit_ar1(y + 1e7, design * [1, 1e-6] + [0, 0.1], NAMES, gaps)
    assert (moved.rho, moved.coef[1] * 1e-6) == pytest.approx((plain.rho, plain.coef[1]), rel=1e-5)


def test_rho_interval_has_the_textbook_width():
    y = ar1_series(np.random.default_rng(6), 0.6, 5000)
    fit = fit_ar1(y, np.ones((5000, 1)), ["intercept"])
    assert np.ptp(fit.rho_interval) == pytest.approx(3.92 * np.sqrt(0.64 / 5000), rel=0.05)


def test_unfit_input_is_named():
    y, design, _, _, gaps = grouped_sample(7, 0.5)
    with pytest.raises(NotTestable, match="twice is constant or collinear"):
        fit_ar1(y, np.column_stack([design, 2 * design[:, 1]]), [*NAMES, "twice"], gaps)
    with pytest.raises(NotTestable, match="fitted exactly"):
        fit_ar1(design @ [1, 2], design, NAMES, gaps)
    with pytest.raises(NotTestable, match="too few rows"):
        fit_ar1(y[:4], design[:4], NAMES)
    with pytest.raises(NotTestable, match="no two rows"):
        fit_ar1(y, design, NAMES, 0 * gaps)


def test_reml_likelihoods_of_different_fixed_effects_are_not_compared():
    y, design, _, _, gaps = grouped_sample(8, 0.5)
    simpler = fit_independent(y, design[:, :1], NAMES[:1], method="REML")
    with pytest.raises(ValueError, match="use ML"):
        likelihood_ratio(simpler, fit_ar1(y, design, NAMES, gaps, method="REML"))
