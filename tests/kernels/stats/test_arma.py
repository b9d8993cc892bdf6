import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from heliostream.kernels.stats.arma import fit_arma21, forecast_arma21
from support.dense_gls import dense_gls

NAMES = ("intercept", "t")


def covariance(ar1, ar2, ma1, slots):
    """The errors' covariance for innovations of variance 1, from the impulse response."""
    response = lfilter([1, ma1], [1, -ar1, -ar2], np.eye(1, 3000)[0])
    by_lag = [response[lag:] @ response[: response.size - lag] for lag in range(slots[-1] + 1)]
    return toeplitz(by_lag)[np.ix_(slots, slots)]


@pytest.fixture(scope="module")
def sample():
    rng = np.random.default_rng(1)
    errors = lfilter([1, 0.5], [1, -0.9, 0.4], rng.standard_normal(200))
    slots = np.flatnonzero(rng.random(200) > 0.15)
    design = np.column_stack([np.ones(slots.size), slots])
    return design @ [5, -0.02] + errors[slots], design, slots, np.diff(slots, prepend=0)


def test_fit_with_gaps_is_the_peak_of_the_dense_likelihood(sample):
    y, design, slots, gaps = sample
    fit = fit_arma21(y, design, NAMES, gaps)
    found = np.array([fit.ar1, fit.ar2, fit.ma1])
    coef, se, loglik = dense_gls(y, design, covariance(*found, slots))
    np.testing.assert_allclose([*fit.coef, *fit.se, fit.loglik], [*coef, *se, loglik], rtol=1e-9)
    for other in [(0.9, -0.4, 0.5), *(found + 1e-3 * np.eye(3)), *(found - 1e-3 * np.eye(3))]:
        assert dense_gls(y, design, covariance(*other, slots))[2] < fit.loglik


def test_climbing_from_a_neighbour_reaches_the_same_peak(sample):
    y, design, _, gaps = sample
    near = fit_arma21(y[5:], design[5:], NAMES, gaps[5:])
    fresh = fit_arma21(y, design, NAMES, gaps)
    assert fit_arma21(y, design, NAMES, gaps, near=near).loglik == pytest.approx(fresh.loglik)


def test_forecast_is_the_dense_best_linear_prediction(sample):
    y, design, slots, gaps = sample
    fit = fit_arma21(y[:-6], design[:-6], NAMES, gaps[:-6])
    mean, se = forecast_arma21(fit, design[:-6], gaps[:-6], design[-6:], slots[-6:] - slots[-7])
    matrix = covariance(fit.ar1, fit.ar2, fit.ma1, slots)
    weights = np.linalg.solve(matrix[:-6, :-6], matrix[:-6, -6:]).T
    exposure = design[-6:] - weights @ design[:-6]
    variance = fit.scale**2 * (matrix[-6:, -6:] - weights @ matrix[:-6, -6:])
    np.testing.assert_allclose(mean, design[-6:] @ fit.coef + weights @ fit.residuals)
    np.testing.assert_allclose(se**2, np.diag(variance + exposure @ fit.covariance @ exposure.T))
