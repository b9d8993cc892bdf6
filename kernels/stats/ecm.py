"""The error-correction model, and the one-step equation that it amounts to."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import Floats, real_array
from .formatting import sum_text
from .regression import INTERCEPT, Regression, ols
from .series import differenced, lagged, one_series, regressor_names, regressors

RESIDUAL = "residual(t-1)"


@dataclass(frozen=True)
class OneStep:
    """``y(t) = intercept + y_before y(t-1) + x_now x(t) + x_before x(t-1)``, summed over the x."""

    intercept: float
    y_before: float
    x_now: dict[str, float]
    x_before: dict[str, float]

    def predict(
        self,
        y_before: ArrayLike,
        x_now: Mapping[str, ArrayLike],
        x_before: Mapping[str, ArrayLike],
    ) -> Floats:
        """y from its last value and the regressors, by name: numbers, or arrays of one shape."""
        total = self.intercept + self.y_before * real_array("y_before", y_before)
        for weights, values in ((self.x_now, x_now), (self.x_before, x_before)):
            for name, weight in weights.items():
                if name not in values:
                    raise ValueError(f"the equation needs {name!r}, both now and one step before")
                total = total + weight * real_array(name, values[name])
        return total

    def summary(self, y: str = "y") -> str:
        """The equation as text, with ``y`` as the response's name."""
        terms = [(self.y_before, f"{y}(t-1)")]
        for name, now in self.x_now.items():
            terms += [(now, f"{name}(t)"), (self.x_before[name], f"{name}(t-1)")]
        return f"{y}(t) = {sum_text([*terms, (self.intercept, '')])}"


@dataclass(frozen=True)
class ErrorCorrection:
    """What ``error_correction`` finds.

    Attributes:
        long_run: The regression in levels. Unless they are stationary, its p-values do not hold.
        short_run: Of y's change on ``d(x)``, the changes of x, and on ``residual(t-1)``.
        correction: The coefficient of that residual: the share of it that one step takes back.
        half_life_steps: Until half of a departure is gone; None if departures do not shrink.
    """

    long_run: Regression
    short_run: Regression
    correction: float
    half_life_steps: float | None
    equation: OneStep

    def summary(self) -> str:
        """Both regressions, and the equation."""
        return (
            f"Long-run relation\n{self.long_run.summary()}\n\n"
            f"Error-correction model\n{self.short_run.summary()}\n\n{self.equation.summary()}"
        )


def error_correction(
    y: ArrayLike,
    x: ArrayLike,
    *,
    constant: bool = True,
    names: Sequence[str] | None = None,
    leave_out: Sequence[int] = (),
) -> ErrorCorrection:
    """Fit the two steps of Engle and Granger (1987), with the current changes of ``x``.

    It returns an `ErrorCorrection`, and raises `NotTestable` as `ols` does.

    Parameters
    ----------
    y, x, names : as for `ols`
    constant : bool
        Whether the short-run regression has an intercept. The long-run one always has.
    leave_out : ints
        The time steps to leave out of the short-run regression, such as outliers.

    Examples
    --------
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 500))
    >>> round(error_correction(2 * x.cumsum() + noise, x.cumsum()).correction)
    -1
    """
    response = one_series("y", y)
    others = regressors(x, response.size)
    labels = regressor_names(names, len(others))
    long_run = ols(response, others, names=labels)
    change = differenced(response)
    change[list(leave_out)] = np.nan
    short_run = ols(
        change,
        np.vstack([differenced(others), lagged(long_run.residuals)]),
        constant=constant,
        names=[*map(change_name, labels), RESIDUAL],
    )
    long, short = (
        {name: term.estimate for name, term in fit.terms.items()} for fit in (long_run, short_run)
    )
    correction = short[RESIDUAL]
    kept = abs(1 + correction)
    half_life = math.log(0.5) / math.log(kept) if 0 < kept < 1 else None
    return ErrorCorrection(long_run, short_run, correction, half_life, one_step(long, short))


def change_name(name: str) -> str:
    """What a series' change since the last step is called."""
    return f"d({name})"


def one_step(long_run: Mapping[str, float], short_run: Mapping[str, float]) -> OneStep:
    """The equation in levels, from the two regressions' coefficients by name."""
    correction = short_run[RESIDUAL]
    now = {name: short_run[change_name(name)] for name in long_run if name != INTERCEPT}
    return OneStep(
        intercept=short_run.get(INTERCEPT, 0.0) - correction * long_run[INTERCEPT],
        y_before=1 + correction,
        x_now=now,
        x_before={name: -weight - correction * long_run[name] for name, weight in now.items()},
    )
