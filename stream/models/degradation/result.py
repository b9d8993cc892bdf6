"""The result of the degradation model, with its finding and tables."""

import datetime
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....kernels.stats.likelihood import Floats
from ...formatting import Table, number
from ..estimates import Estimate, Normality, coefficient_table, rows_text
from ..result import ModelResult
from .cautions import confounded
from .trend import YEAR_DAYS, Trend
from .validation import Validation


@dataclass(frozen=True)
class Forecast:
    """The year after the last day, with the band that should hold 95% of its days."""

    date: NDArray[np.datetime64]
    mean: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class DegradationSeries:
    """The days that were fitted. ``fitted`` is ``trend`` plus the yearly cycle."""

    time: NDArray[np.datetime64]
    measured: Floats
    fitted: Floats
    trend: Floats
    residuals: Floats
    decorrelated: Floats


@dataclass(frozen=True)
class Degradation(ModelResult):
    """What ``fit_degradation`` finds.

    Attributes:
        aggregation: How finer rows became days: their "sum", or their "mean" over 24 hours.
        dropped: Days between the table's first and last that were left out, by reason, and rows
            that repeat a date.
        sd: The standard deviation of the days used.
        aic_by_harmonics: Where AIC chose the number of harmonics, that of each number tried.
        energy: The fit of ``y`` itself.
        per_insolation: The fit of ``y`` over ``irradiance``, if there is one.
        acf: Of the decorrelated residuals, from lag 1.
        forecast: None if its band would be too wide to use; ``warnings`` then says so.
    """

    model = "degradation"

    y: str
    irradiance: str | None
    first_day: datetime.date
    last_day: datetime.date
    aggregation: str | None
    dropped: dict[str, int]
    sd: float
    harmonics: int
    aic_by_harmonics: dict[int, float] | None
    energy: Trend
    per_insolation: Trend | None
    acf: tuple[float, ...]
    normality: Normality
    validation: Validation | None
    warnings: tuple[str, ...]
    forecast: Forecast | None
    series: DegradationSeries

    @property
    def confounded(self) -> bool:
        """Whether the days span under two years, too few to tell trend from season."""
        return confounded((self.last_day - self.first_day).days + 1)

    @property
    def finding(self) -> str:
        """The result in one sentence."""
        # The rate per unit of insolation comes first, since the weather does not affect it.
        sentence = _rate(self.y, self.energy)
        if self.per_insolation and self.per_insolation.loss_percent_per_year:
            ratio = _rate(self.y, self.per_insolation)
            sentence = f"per unit of {self.irradiance}, {ratio}; as measured, {sentence}"
        if self.confounded and (self.last_day - self.first_day).days >= YEAR_DAYS - 1:
            sentence += "; under two years of data cannot tell a trend from the season"
        return f"From {self.first_day} to {self.last_day}, {sentence}."

    def blocks(self) -> Iterator[str | Table]:
        """The paragraphs and tables of `summary`."""
        energy, ratio = self.energy, self.per_insolation
        day = "the sum of its rows" if self.aggregation == "sum" else "its mean over 24 hours"
        yield (
            f"Degradation of {self.y}: linear trend, yearly harmonics ({self.harmonics}) "
            "and AR(1) errors, by maximum likelihood\n"
            f"{rows_text(energy.n, self.dropped, 'days')}. Standard deviation {self.sd:.5g}."
        ) + f" A day is {day}." * bool(self.aggregation)
        if self.aic_by_harmonics:
            tried = (f"{count}: {aic:.1f}" for count, aic in self.aic_by_harmonics.items())
            yield f"AIC by number of harmonics: {', '.join(tried)}"
        trends = {self.y: energy}
        if ratio:
            trends[f"{self.y} per unit of {self.irradiance}"] = ratio
        yield _rates(trends)
        terms = f"t counts days, and is 1 on {self.first_day}."
        terms += " sin and cos are the yearly cycle." * bool(self.harmonics)
        yield _coefficients(self.y, energy, terms)
        first_lags = ", ".join(f"{r:.2f}" if math.isfinite(r) else "-" for r in self.acf[:7])
        band = 1.96 / math.sqrt(energy.n)
        yield (
            f"Decorrelated residuals\nACF from lag 1: {first_lags}; "
            f"{sum(abs(r) > band for r in self.acf)} of {len(self.acf)} lags beyond {band:.2f}\n"
            f"{self.normality.text()}"
        )
        if ratio:
            dark = {f"dark or without {self.irradiance}": energy.n - ratio.n}
            yield _coefficients([*trends][1], ratio, f"{rows_text(ratio.n, dark, 'days')}.")
        if self.forecast:
            yield str(_forecast(self.y, self.forecast))
        if self.validation:
            yield _validation(self.validation)


def _rate(name: str, trend: Trend) -> str:
    loss = trend.loss_percent_per_year
    if loss is None:
        return f"no rate of change can be given for {name}, as {trend.reason}"
    if not loss.significant:
        change = Estimate(-loss.estimate, -loss.upper, -loss.lower)
        return f"{name} shows no significant trend: {change.text('+.2f', '% a year')}"
    ends = sorted((abs(loss.lower), abs(loss.upper)))
    return (
        f"{name} {'falls' if loss.estimate > 0 else 'rises'} by {abs(loss.estimate):.2f}% a year "
        f"(95% interval {ends[0]:.2f} to {ends[1]:.2f})"
    )


def _rates(trends: Mapping[str, Trend]) -> Table:
    rows, caption = [], "The half-life assumes that the line holds."
    for name, trend in trends.items():
        figures = (trend.loss_percent_per_year, trend.half_life_years)
        rows.append([name, *(x.text(".2f") if x else "-" for x in figures), f"{trend.n:,}"])
        caption += f" None is given for {name}: {trend.reason}." * bool(trend.reason)
    header = ["Series", "Loss (% a year)", "Half-life (years)", "Days"]
    return Table("Rate of loss", header, rows, caption, wide=True)


def _coefficients(name: str, trend: Trend, note: str) -> Table:
    phi = Estimate(trend.rho, *trend.rho_interval).text(".3f") if trend.rho_interval else None
    caption = (
        f"{note}\nAR(1) phi {phi or number(trend.rho, 3)}, innovation variance "
        f"{trend.innovation_variance:.3g}.\n"
        f"Log-likelihood {trend.loglik:.2f}, AIC {trend.aic:.2f}, BIC {trend.bic:.2f}. "
        f"A day ahead, RMSE {trend.rmse:.3g}, pseudo-R2 {trend.pseudo_r2:.3f}."
    )
    return coefficient_table(f"Coefficients for {name}", trend.coefficients, caption)


def _forecast(name: str, forecast: Forecast) -> Table:
    columns = (forecast.mean, forecast.lower, forecast.upper)
    rows = [
        [str(forecast.date[day]), *(f"{column[day]:.5g}" for column in columns)]
        for day in (0, 6, 29, 90, 181, 272, 364)
    ]
    title = f"Forecast of {name}: {forecast.mean.mean():.4g} on the mean day of the next year"
    return Table(title, ["Day", "Forecast", "95% from", "to"], rows)


def _validation(found: Validation) -> Table:
    rows = [
        [s.model, f"{s.rpmse:.4g}", f"{s.bias:.3g}", f"{s.pseudo_r2:.3f}", f"{s.coverage:.1%}"]
        for s in found.scores
    ]
    caption = (
        f"From {found.origins} origins, with {found.training_days} days of training and "
        f"{found.ahead_days} ahead."
    ) + f" {found.origins_skipped} more could not be used." * bool(found.origins_skipped)
    header = ["Model", "RPMSE", "Bias", "Pseudo-R2", "In the 95% band"]
    return Table("Validation on held-out days", header, rows, caption, wide=True)
