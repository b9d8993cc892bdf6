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
from .outages import Outage
from .shifts import LevelShift
from .trend import YEAR_DAYS, Trend
from .validation import Validation
from .year_on_year import YearOnYear

_MOST_NAMED = 3
_MOST_LISTED = 20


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
        shifts: The steps of ``y`` to a new level. Every rate allows for them: the fits are of days
            scaled to the last level.
        irradiance_shifts: The steps that ``irradiance`` took alone, as when a sensor is replaced.
        clipped_pct: The share of bright rows at the inverter's limit; None if no limit shows.
        year_on_year: None under two years of data, or with under 50 pairs of days.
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
    shifts: tuple[LevelShift, ...] = ()
    irradiance_shifts: tuple[LevelShift, ...] = ()
    outages: tuple[Outage, ...] = ()
    clipped_pct: float | None = None
    year_on_year: YearOnYear | None = None

    @property
    def confounded(self) -> bool:
        """Whether the days span under two years, too few to tell trend from season."""
        return confounded((self.last_day - self.first_day).days + 1)

    @property
    def change(self) -> Estimate | None:
        """The rate to go by, in percent a year and negative for a loss.

        It is the year-on-year rate if normalised, else the line's, per unit of light if it can be.
        """
        if self.year_on_year and self.year_on_year.normalised_by:
            return self.year_on_year
        ratio = self.per_insolation and self.per_insolation.loss_percent_per_year
        loss = ratio or self.energy.loss_percent_per_year
        return loss and _negated(loss)

    @property
    def finding(self) -> str:
        """The result in one sentence."""
        # The rates per unit of light come first, since the weather does not affect them.
        rates, yearly = [_rate(self.y, self.energy)], self.year_on_year
        if yearly and yearly.normalised_by:
            first = f"year on year, per unit of {self.irradiance}, {_change(self.y, yearly)}"
            rates = [first, f"as measured, {rates[0]}"]
        elif self.per_insolation and self.per_insolation.loss_percent_per_year:
            first = f"per unit of {self.irradiance}, {_rate(self.y, self.per_insolation)}"
            rates = [first, f"as measured, {rates[0]}"]
        elif self.change:
            if yearly:
                rates.append(f"year on year it is {yearly.text('+.2f', '%')}")
            rates.append("without irradiance, the weather may be the cause of a change")
        if self.confounded and (self.last_day - self.first_day).days >= YEAR_DAYS - 1:
            rates.append("under two years of data cannot tell a trend from the season")
        steps = [_steps(name, found) for name, found in self._shifts().items() if found]
        allowed = f"{' and '.join(steps)}; with that allowed for, " * bool(steps)
        rates += [_left_out(self.outages)] if self.outages else []
        return f"From {self.first_day} to {self.last_day}, {allowed}{'; '.join(rates)}."

    def _shifts(self) -> dict[str, tuple[LevelShift, ...]]:
        return {self.y: self.shifts, self.irradiance or "": self.irradiance_shifts}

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
        if self.year_on_year:
            yield _year_on_year(self.y, self.year_on_year)
        elif self.change:
            yield "There is no year-on-year rate: it needs two years, and 50 pairs of days."
        if self.shifts or self.irradiance_shifts:
            yield _shift_table(self._shifts())
        if self.outages:
            yield _outage_table(self.outages)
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
    return _change(name, _negated(loss))


def _negated(rate: Estimate) -> Estimate:
    return Estimate(-rate.estimate, -rate.upper, -rate.lower)


def _change(name: str, change: Estimate) -> str:
    if not change.significant:
        return f"{name} shows no significant trend: {change.text('+.2f', '% a year')}"
    ends = sorted((abs(change.lower), abs(change.upper)))
    return (
        f"{name} {'falls' if change.estimate < 0 else 'rises'} by {abs(change.estimate):.2f}% "
        f"a year (95% interval {ends[0]:.2f} to {ends[1]:.2f})"
    )


def _steps(name: str, shifts: tuple[LevelShift, ...]) -> str:
    if len(shifts) > _MOST_NAMED:
        return f"{name} shifts {len(shifts)} times, last on {shifts[-1].date}"
    return f"{name} shifts " + " and ".join(f"by {s.size_pct:+.0f}% on {s.date}" for s in shifts)


def _left_out(outages: tuple[Outage, ...]) -> str:
    longest = max(outages, key=lambda outage: outage.days)
    span = f"from {longest.first_day} to {longest.last_day}"
    if len(outages) > 1:
        return f"{len(outages)} outages are left out, the longest {span}"
    return f"an outage {span} is left out" + ", with its catch-up day" * bool(longest.catch_up_day)


def _year_on_year(name: str, rate: YearOnYear) -> Table:
    caption = "The median change between days a year apart; a loss is negative. " + (
        f"Normalised by {rate.normalised_by}."
        if rate.normalised_by
        else "Not normalised, so it includes the weather."
    )
    header = ["Series", "Change (% a year)", "Pairs of days"]
    row = [name, rate.text("+.2f"), f"{rate.pairs:,}"]
    return Table("Year-on-year rate", header, [row], caption, wide=True)


def _shift_table(shifts: Mapping[str, tuple[LevelShift, ...]]) -> Table:
    rows = [
        [name, str(shift.date), f"{shift.size_pct:+.1f}"]
        for name, found in shifts.items()
        for shift in found
    ]
    caption = (
        "A shift is not wear: look for a fault, a repair, or a change of meter or sensor on that "
        "day. The fits are of days scaled to the last level."
    )
    return Table("Level shifts", ["Series", "First day", "Size (%)"], rows, caption, 2, wide=True)


def _outage_table(outages: tuple[Outage, ...]) -> Table:
    longest = set(sorted(outages, key=lambda outage: -outage.days)[:_MOST_LISTED])
    rows = [
        [str(one.first_day), str(one.last_day), f"{one.days:,}", str(one.catch_up_day or "-")]
        for one in outages
        if one in longest
    ]
    caption = "No fit uses these days. A catch-up day holds the energy of the days before it."
    caption += f" These are the longest of {len(outages):,}." * (len(outages) > len(rows))
    return Table("Outages", ["From", "To", "Days", "Catch-up day"], rows, caption, wide=True)


def _rates(trends: Mapping[str, Trend]) -> Table:
    rows, caption = [], "The half-life assumes that the line holds, and that none of it is weather."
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
