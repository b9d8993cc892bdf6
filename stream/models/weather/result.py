"""The result of the weather regression, with its finding and tables."""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import polars as pl

from ....kernels.stats.formatting import LEVEL, p_text
from ....kernels.stats.likelihood import Floats
from ...formatting import Table, number
from ..estimates import coefficient_table, rows_text
from ..result import ModelResult
from .model import WeatherModel
from .regression import EliminationStep, PredictionErrors


@dataclass(frozen=True)
class Elimination:
    """The fits of one response. The first of ``steps`` has every predictor; all use every row.

    Attributes:
        held_out: Errors on the last fifth of the rows, of a model chosen and fitted on the rest.
    """

    steps: tuple[EliminationStep, ...]
    in_sample: PredictionErrors
    held_out: PredictionErrors


@dataclass(frozen=True)
class WeatherSeries:
    """The rows under the better response, in the unit of ``y``.

    ``predicted`` is for the last rows only, from the model that had not seen them. ``time`` is
    None for a table without times.
    """

    time: pl.Series | None
    measured: Floats
    fitted: Floats
    residuals: Floats
    predicted: Floats


@dataclass(frozen=True)
class WeatherRegression(ModelResult):
    """What ``fit_weather`` finds.

    Attributes:
        offered: Further predictors that could be derived.
        mean_held_out: The errors of predicting the training rows' mean, as a baseline.
        equation: The last step of the response with the lower held-out RMSE.
        month_by_hour_held_out: The errors of predicting the training rows' average by month and
            hour, a stronger baseline. None for a table without times.
    """

    model = "weather"

    y: str
    x: tuple[str, ...]
    offered: tuple[str, ...]
    n: int
    dropped: dict[str, int]
    alpha: float
    mape_floor: float
    held_out_from: datetime.date | str
    plain: Elimination
    sqrt: Elimination
    mean_held_out: PredictionErrors
    equation: WeatherModel
    warnings: tuple[str, ...]
    series: WeatherSeries
    month_by_hour_held_out: PredictionErrors | None = None

    @property
    def best(self) -> Elimination:
        """The fits of the response that ``equation`` uses."""
        return self.sqrt if self.equation.response == "sqrt" else self.plain

    @property
    def finding(self) -> str:
        """The result in one sentence."""
        if not self.equation.slopes:
            return f"None of the predictors has a significant bearing on {self.y}."
        response = f"the square root of {self.y}" if self.best is self.sqrt else self.y
        against = f"{self.mean_held_out.rmse:.4g} for the mean"
        if usual := self.month_by_hour_held_out:
            against += f" and {usual.rmse:.4g} for the average by month and hour"
            if usual.rmse <= self.best.held_out.rmse:
                against += ", so it is no better than that average"
        return (
            f"A regression on {', '.join(self.equation.slopes)} explains "
            f"{self.best.steps[-1].adj_r2:.0%} of the variance of {response}, and predicts "
            f"later rows with an RMSE of {self.best.held_out.rmse:.4g} W/m2, "
            f"against {against}."
        )

    def blocks(self) -> Iterator[str | Table]:
        """The paragraphs and tables of `summary`."""
        offer = f"\nAlso available, by --x or --derive: {', '.join(self.offered)}"
        used = rows_text(self.n, self.dropped, "rows")
        yield f"Weather regression of {self.y}\n{used}." + offer * bool(self.offered)
        fits = {self.y: self.plain, f"sqrt({self.y})": self.sqrt}
        yield _elimination(fits, self.alpha)
        for response, fit in fits.items():
            table = _equation(response, fit.steps[-1])
            yield table if fit is self.best else str(table)
        scores = [
            *(_error_row(name, "fitted", fit.in_sample) for name, fit in fits.items()),
            *(_error_row(name, "held out", fit.held_out) for name, fit in fits.items()),
            _error_row("mean", "held out", self.mean_held_out),
        ]
        if usual := self.month_by_hour_held_out:
            scores.append(_error_row("month by hour", "held out", usual))
        caption = (
            f"In W/m2, and MAPE above {self.mape_floor:g} W/m2. {used}. "
            f"Held out: {self.mean_held_out.n:,} rows from {self.held_out_from}."
        )
        header = ["Model", "Rows", "RMSE", "MAE", "Bias", "MAPE (%)"]
        yield Table("Errors", header, scores, caption, 2, wide=True)


def _elimination(fits: Mapping[str, Elimination], alpha: float) -> Table:
    rows = []
    for response, fit in fits.items():
        for step in fit.steps:
            out = step.removed
            removed = f"{out} ({p_text(step.coefficients[out].p_value)})" if out else "none"
            figures = str(len(step.vif)), f"{step.adj_r2:.4f}", f"{step.aic:,.1f}"
            rows.append([response, removed, *figures])
    header = ["Response", "Then removed", "Predictors", "Adjusted R2", "AIC"]
    caption = f"Each step removes the predictor with the largest p-value above {alpha:g}."
    return Table("Backward elimination", header, rows, caption, 2, wide=True)


def _equation(response: str, step: EliminationStep) -> Table:
    quartiles = ", ".join(f"{value:.4g}" for value in step.residual_quartiles)
    caption = f"Residuals (least, quartiles, greatest): {quartiles}."
    if test := step.breusch_pagan:
        caption += (
            f"\nVIF: {', '.join(f'{name} {vif:.2f}' for name, vif in step.vif.items())}.\n"
            f"Breusch-Pagan {test.statistic:.1f}, {p_text(test.p_value)}: "
            f"the variance {'is not' if test.p_value < LEVEL else 'may be'} constant."
        )
    return coefficient_table(f"Equation for {response}", step.coefficients, caption)


def _error_row(model: str, rows: str, errors: PredictionErrors) -> list[str]:
    sizes = (f"{value:.4g}" for value in (errors.rmse, errors.mae, errors.bias))
    return [model, rows, *sizes, number(errors.mape_percent, 1)]
