import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.stats.diagnostic import het_breuschpagan
from statsmodels.stats.outliers_influence import variance_inflation_factor

from heliostream.kernels.stats.selection import (
    backward_elimination,
    breusch_pagan,
    variance_inflation,
)

RNG = np.random.default_rng(0)
DESIGN = sm.add_constant(RNG.normal(size=(120, 5)) @ RNG.normal(size=(5, 5)) + 10)
Y = DESIGN @ [1, 2, 0, 0.1, 0, -1] + RNG.normal(size=120) * DESIGN[:, 1]


def test_each_step_is_that_of_refitting_with_statsmodels():
    kept, whole = list(range(6)), sm.OLS(Y, DESIGN).fit()
    for step in backward_elimination(Y, DESIGN, lambda left: left[1:]):
        p_values = sm.OLS(Y, DESIGN[:, kept]).fit().pvalues[1:]
        assert step.column == kept.pop(1 + p_values.argmax())
        assert step.p_value == pytest.approx(p_values.max())
        assert step.bic_change == pytest.approx(sm.OLS(Y, DESIGN[:, kept]).fit().bic - whole.bic)
    assert kept == [0]


def test_vif_and_breusch_pagan_are_those_of_statsmodels():
    expected = [variance_inflation_factor(DESIGN, column) for column in range(1, 6)]
    np.testing.assert_allclose(variance_inflation(DESIGN[:, 1:]), expected)
    residuals = sm.OLS(Y, DESIGN).fit().resid
    expected = het_breuschpagan(residuals, DESIGN)[:2]
    assert breusch_pagan(residuals, DESIGN[:, 1:]) == pytest.approx(expected)
