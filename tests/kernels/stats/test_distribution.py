"""The Weibull fit against scipy, and its table against simulation."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.diagnostic import anderson_statistic
from statsmodels.tools.numdiff import approx_hess

from heliostream.kernels.stats import NotTestable, weibull
from heliostream.kernels.stats.distribution import fit_test


@pytest.mark.parametrize("shape", [0.4, 1.5, 30])
def test_the_fit_and_its_statistics_are_those_of_scipy(shape):
    x = 230 * np.random.default_rng(0).weibull(shape, 300)
    ours = weibull(x)

    def loglik(guess):
        return stats.weibull_min.logpdf(x, guess[0], scale=guess[1]).sum()

    their_shape, _, their_scale = stats.weibull_min.fit(x, floc=0)
    assert (ours.shape, ours.scale) == pytest.approx((their_shape, their_scale), rel=1e-4)
    assert ours.loglik == pytest.approx(loglik([ours.shape, ours.scale]), rel=1e-12)
    assert ours.loglik >= loglik([their_shape, their_scale]) - 1e-10
    covariance = np.linalg.inv(-approx_hess(np.array([ours.shape, ours.scale]), loglik))
    assert (ours.shape_se, ours.scale_se) == pytest.approx(np.diag(covariance) ** 0.5, rel=1e-4)
    law = stats.weibull_min(ours.shape, scale=ours.scale)
    cramer = stats.cramervonmises(x, law.cdf).statistic
    assert ours.cramer_von_mises.statistic == pytest.approx(cramer, rel=1e-8)
    darling = anderson_statistic(x, stats.weibull_min, False, (ours.shape, 0, ours.scale))
    assert ours.anderson_darling.statistic == pytest.approx(darling, rel=1e-8)
    # Watson's statistic is the least that Cramer and von Mises's gets under a shift of the law.
    shifted = [stats.cramervonmises(x, lambda v, s=s: law.cdf(v) + s).statistic for s in (-1, 0, 1)]
    a, b, c = np.polyfit([-1, 0, 1], shifted, 2)
    assert ours.watson.statistic == pytest.approx(c - b * b / (4 * a), rel=1e-8)


@pytest.mark.parametrize(
    ("name", "statistic", "adjusted", "p_between"),
    [
        ("Cramer-von Mises", 0.159053, 0.160722, (0.01, 0.025)),
        ("Watson", 0.157972, 0.159630, (0.01, 0.025)),
        ("Anderson-Darling", 1.250903, 1.264034, (0, 0.01)),
    ],
)
def test_table_1_of_ramenah_and_others_is_reproduced(name, statistic, adjusted, p_between):
    found = fit_test(name, statistic, 363)
    assert (found.adjusted, found.p_between) == (pytest.approx(adjusted, abs=1e-6), p_between)


def test_true_weibull_samples_fall_past_each_level_as_often_as_it_says():
    fits = [weibull(x) for x in np.random.default_rng(0).weibull(2, (2000, 60))]
    for test in "cramer_von_mises", "watson", "anderson_darling":
        bounds = np.array([getattr(fit, test).p_between[1] for fit in fits])
        for level in 0.25, 0.1, 0.05, 0.025, 0.01:
            assert np.mean(bounds <= level) == pytest.approx(level, abs=3.5 * (level / 2000) ** 0.5)


def test_values_not_above_zero_are_left_out_and_counted():
    x = np.random.default_rng(0).weibull(2, 50)
    found = weibull([*x, 0, -1, np.nan])
    assert (found.rows, found.not_positive, found.shape) == (50, 2, weibull(x).shape)
    assert "2 not above 0 left out" in found.summary()
    with pytest.raises(NotTestable, match="above 0"):
        weibull(-x)
