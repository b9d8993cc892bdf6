"""One weather regression, plain or of the square root: elimination, diagnostics and errors."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ....kernels.stats.likelihood import Floats, GlsFit, fit_independent
from ....kernels.stats.selection import backward_elimination, breusch_pagan, variance_inflation
from ..estimates import INTERCEPT, Coefficient, adjusted_r2, coefficients
from .model import Response, WeatherModel
from .predictors import Place


@dataclass(frozen=True)
class BreuschPagan:
    """The studentised test, whose null hypothesis is that the errors' variance is constant."""

    statistic: float
    p_value: float


@dataclass(frozen=True)
class EliminationStep:
    """One fit of the backward elimination. Residuals are on the scale of its response.

    Attributes:
        residual_quartiles: The least residual, the three quartiles and the greatest.
        breusch_pagan: None if no predictor is left.
        removed: The predictor that is removed after this step; None at the last.
    """

    coefficients: dict[str, Coefficient]
    adj_r2: float
    loglik: float
    aic: float
    bic: float
    vif: dict[str, float]
    residual_quartiles: tuple[float, ...]
    breusch_pagan: BreuschPagan | None
    removed: str | None


@dataclass(frozen=True)
class PredictionErrors:
    """Errors in the unit of ``y``. ``bias`` is predicted minus measured.

    Attributes:
        mape_percent: Over the ``mape_n`` rows above the floor; None if there are none.
    """

    n: int
    rmse: float
    mae: float
    bias: float
    mape_percent: float | None
    mape_n: int


def prediction_errors(measured: Floats, predicted: Floats, mape_floor: float) -> PredictionErrors:
    """Score predictions. Near sunrise a percentage means little, hence the floor."""
    errors, high = predicted - measured, measured > mape_floor
    return PredictionErrors(
        n=errors.size,
        rmse=float(np.sqrt(np.mean(errors**2))),
        mae=float(np.abs(errors).mean()),
        bias=float(errors.mean()),
        mape_percent=float(100 * np.abs(errors / measured)[high].mean()) if high.any() else None,
        mape_n=int(high.sum()),
    )


def eliminate(
    measured: Floats, predictors: Mapping[str, Floats], response: Response, alpha: float
) -> tuple[EliminationStep, ...]:
    """Fit, take out the predictor with the largest p-value above ``alpha``, and so on."""
    y = np.sqrt(measured) if response == "sqrt" else measured
    names = [INTERCEPT, *predictors]
    design = np.column_stack([np.ones(y.size), *predictors.values()])
    path = backward_elimination(y, design, lambda kept: kept[1:])
    kept, steps = list(range(len(names))), []
    while True:
        # The fit comes first, since it refuses a design that elimination could not work on.
        fit = fit_independent(y, design[:, kept], [names[column] for column in kept])
        removal = next(path, None)
        if removal and removal.p_value <= alpha:
            removal = None
        steps.append(_step(fit, y, design[:, kept[1:]], names[removal.column] if removal else None))
        if removal is None:
            return tuple(steps)
        kept = list(removal.kept)


def model_of(step: EliminationStep, y: str, response: Response, place: Place) -> WeatherModel:
    """A step's equation, ready to predict."""
    slopes = {name: coefficient.estimate for name, coefficient in step.coefficients.items()}
    return WeatherModel(y, response, slopes.pop(INTERCEPT), slopes, place)


def _step(fit: GlsFit, y: Floats, predictors: Floats, removed: str | None) -> EliminationStep:
    vif, test = {}, None
    if predictors.size:
        vif = dict(zip(fit.names[1:], variance_inflation(predictors).tolist(), strict=True))
        test = BreuschPagan(*breusch_pagan(fit.residuals, predictors))
    return EliminationStep(
        coefficients=coefficients(fit.names, fit.coef, fit.se, fit.df),
        adj_r2=adjusted_r2(fit, y),
        loglik=fit.loglik,
        aic=fit.aic,
        bic=fit.bic,
        vif=vif,
        residual_quartiles=tuple(np.quantile(fit.residuals, [0, 0.25, 0.5, 0.75, 1]).tolist()),
        breusch_pagan=test,
        removed=removed,
    )
