import itertools

import numpy as np
import pytest
from scipy.stats import chi2

from heliostream.kernels.stats.ar1 import fit_ar1
from heliostream.kernels.stats.likelihood import likelihood_ratio
from heliostream.kernels.stats.mixed import fit_mixed
from support.dense_gls import ar1_matrix, dense_gls, grouped_sample

NAMES = ("intercept", "x")


@pytest.mark.parametrize("method", ["ML", "REML"])
@pytest.mark.parametrize("slope", [False, True])
def test_fit_is_the_peak_of_the_dense_likelihood(slope, method):
    y, design, slots, groups, gaps = grouped_sample(1, 0.4, random_sd=1.5, slope=slope)
    varying = design[:, int(slope)]
    fit = fit_mixed(y, design, NAMES, gaps, varying, method=method)

    def matrix(rho, ratio):
        effect = np.outer(varying, varying) * (groups[:, None] == groups)
        return ar1_matrix(rho, slots, groups) + ratio * effect

    ratio = (fit.random_sd / fit.scale) ** 2
    coef, se, loglik = dense_gls(y, design, matrix(fit.rho, ratio), method)
    np.testing.assert_allclose([*fit.coef, *fit.se, fit.loglik], [*coef, *se, loglik], rtol=1e-9)
    for shift, factor in itertools.product([-1e-3, 1e-3, 0.3], [0, 0.99, 1.01]):
        assert dense_gls(y, design, matrix(fit.rho + shift, ratio * factor), method)[2] < loglik
    distance = fit.residuals @ np.linalg.solve(matrix(fit.rho, ratio), fit.residuals)
    assert fit.decorrelated @ fit.decorrelated == pytest.approx(distance / fit.scale**2)


def test_without_an_effect_the_fit_is_never_worse_than_ar1_and_is_tested_by_the_mixture():
    at_boundary = []
    for seed in range(8):
        y, design, _, _, gaps = grouped_sample(seed, 0.5)
        nested = fit_ar1(y, design, NAMES, gaps, method="REML")
        fit = fit_mixed(y, design, NAMES, gaps, design[:, 0])
        statistic, p_value = likelihood_ratio(nested, fit, variance_at_zero=True)
        assert fit.loglik >= nested.loglik
        at_boundary.append(fit.random_sd == 0)
        if fit.random_sd == 0:
            assert (statistic, p_value) == (0, 1)
            np.testing.assert_array_equal(fit.coef, nested.coef)
        else:
            assert p_value == pytest.approx(chi2.sf(statistic, 1) / 2)
    assert any(at_boundary) and not all(at_boundary)


def test_a_sample_far_too_long_for_a_dense_matrix_gives_the_simulated_parameters():
    y, design, _, _, gaps = grouped_sample(2, 0.6, days=400, length=200, random_sd=0.8)
    fit = fit_mixed(y, design, NAMES, gaps, design[:, 0])
    assert (fit.rho, fit.scale, fit.random_sd) == pytest.approx((0.6, 1, 0.8), rel=0.08)
