"""The degradation model's result in words."""

import math
from typing import TYPE_CHECKING

from ...formatting import text_table
from ..estimates import Estimate, coefficient_table, rows_text
from .trend import YEAR_DAYS, Trend
from .validation import Validation

if TYPE_CHECKING:
    from .fit import Degradation, Forecast


def degradation_finding(result: "Degradation") -> str:
    """One sentence. The rate per unit of insolation leads, since weather cannot move it."""
    sentence = _rate(result.y, result.energy)
    if result.per_insolation and result.per_insolation.loss_percent_per_year:
        ratio = _rate(result.y, result.per_insolation)
        sentence = f"per unit of {result.irradiance}, {ratio}; as measured, {sentence}"
    if result.confounded and (result.last_day - result.first_day).days >= YEAR_DAYS - 1:
        sentence += "; under two years of data cannot tell a trend from the season"
    return f"From {result.first_day} to {result.last_day}, {sentence}."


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


def degradation_summary(result: "Degradation") -> str:
    """The whole result as text."""
    energy = result.energy
    heading = (
        f"Degradation of {result.y}: linear trend, yearly harmonics ({result.harmonics}) "
        "and AR(1) errors, by maximum likelihood\n"
        f"{rows_text(energy.n, result.dropped, 'days')}. t is 1 on {result.first_day}. "
        f"Standard deviation {result.sd:.5g}."
    )
    if result.aggregation:
        how = "the sum of its rows" if result.aggregation == "sum" else "its mean over 24 hours"
        heading += f" A day is {how}."
    if result.aic_by_harmonics:
        tried = (f"{count}: {aic:.1f}" for count, aic in result.aic_by_harmonics.items())
        heading += f"\nAIC by number of harmonics: {', '.join(tried)}"
    first_lags = ", ".join(f"{r:.2f}" if math.isfinite(r) else "-" for r in result.acf[:7])
    band = 1.96 / math.sqrt(energy.n)
    parts = [
        heading,
        _trend(energy),
        f"Decorrelated residuals\nACF from lag 1: {first_lags}; "
        f"{sum(abs(r) > band for r in result.acf)} of {len(result.acf)} lags beyond {band:.2f}\n"
        f"{result.normality.text()}",
    ]
    if ratio := result.per_insolation:
        days = rows_text(
            ratio.n, {f"dark or without {result.irradiance}": energy.n - ratio.n}, "days"
        )
        parts += [f"{result.y} per unit of {result.irradiance}: {days}", _trend(ratio)]
    if result.forecast:
        parts.append(_forecast(result.y, result.forecast))
    if result.validation:
        parts.append(_validation(result.validation))
    return "\n\n".join([*parts, *(f"Warning: {text}" for text in result.warnings), result.finding])


def _trend(trend: Trend) -> str:
    phi = f"phi {trend.rho:.3f}"
    if trend.rho_interval:
        phi += " (95% interval {:.3f} to {:.3f})".format(*trend.rho_interval)
    loss, life, none = trend.loss_percent_per_year, trend.half_life_years, f"none: {trend.reason}"
    return (
        f"{coefficient_table(trend.coefficients)}\n"
        f"{phi}, innovation variance {trend.innovation_variance:.3g}\n"
        f"Log-likelihood {trend.loglik:.2f}, AIC {trend.aic:.2f}, BIC {trend.bic:.2f}; "
        f"a day ahead, RMSE {trend.rmse:.3g} and pseudo-R2 {trend.pseudo_r2:.3f}\n"
        f"Lost a year  {loss.text('.2f', '%') if loss else none}\n"
        f"Half-life    {life.text('.2f', ' years') + ', if the line holds' if life else none}"
    )


def _forecast(name: str, forecast: "Forecast") -> str:
    columns = (forecast.mean, forecast.lower, forecast.upper)
    rows = [
        [str(forecast.date[day]), *(f"{column[day]:.5g}" for column in columns)]
        for day in (0, 6, 29, 90, 181, 272, 364)
    ]
    return (
        f"Forecast of {name}: {forecast.mean.mean():.4g} on the mean day of the next year\n"
        + text_table(["day", "forecast", "95% from", "to"], rows)
    )


def _validation(found: Validation) -> str:
    rows = [
        [s.model, f"{s.rpmse:.4g}", f"{s.bias:.3g}", f"{s.pseudo_r2:.3f}", f"{s.coverage:.1%}"]
        for s in found.scores
    ]
    skipped = f" ({found.origins_skipped} more could not be used)" * bool(found.origins_skipped)
    return (
        f"Validation from {found.origins} origins{skipped}: "
        f"{found.training_days} days of training, {found.ahead_days} ahead\n"
        + text_table(["model", "RPMSE", "bias", "pseudo-R2", "in 95% bands"], rows)
    )
