"""The plots that the models have in common."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import polars as pl

from ..blocks import Chart, Spec
from ..downsampling import peak_rows
from ..plots import (
    BLUE,
    ORANGE,
    axes,
    axis,
    bars,
    date_axis,
    diagonal,
    dots,
    label,
    level,
    line,
    short,
)

MOST_POINTS = 4000
_QUANTILES = 400
_DAYS_SHOWN = 10


@dataclass(frozen=True)
class Quantity:
    """What a model explains, with its unit and its site's zone where they are known."""

    name: str
    unit: str | None
    zone: str | None

    def title(self, kind: str = "") -> str:
        """For an axis: ``Fitted power (W)``."""
        return f"{kind} {label(self.name)} ({self.unit or 'unit of the input'})".strip()

    def time_axis(self, time: pl.Series) -> Spec:
        """An axis of days or of stamps, which names their clock."""
        if time.dtype == pl.Date:
            title = f"Day ({self.zone})" if self.zone else "Day"
            return date_axis(title, (time[-1] - time[0]).days)
        zone = self.zone or getattr(time.dtype, "time_zone", None) or "the input's clock"
        if hours := re.fullmatch(r"Etc/GMT([+-]\d+)", zone):  # whose sign is the reverse of UTC's
            zone = f"UTC{-int(hours[1]):+03d}:00"
        return axis(f"Time ({zone})", type="date")


def stamps(time: pl.Series) -> list[str]:
    """Times as their own clock shows them."""
    return time.dt.to_string("%F" if time.dtype == pl.Date else "%F %T").to_list()


def over_time(time: pl.Series, values: np.ndarray, *, broken: bool = False) -> Spec:
    """A trace's points, thinned. A `broken` line is not drawn across nights and gaps."""
    rows = peak_rows(MOST_POINTS, values)
    x: list = stamps(time.gather(rows))
    y = short(values[rows])
    if broken and len(rows) == len(values) > 2:
        steps = np.diff(time.to_physical().to_numpy())
        for row in np.flatnonzero(steps > 1.5 * np.median(steps))[::-1] + 1:
            x.insert(row, x[row])
            y.insert(row, None)
    return {"x": x, "y": y}


def dot_size(count: int) -> float:
    """The size of markers, which is smaller where there are many."""
    return 6 if count < 200 else 4.5 if count < 1500 else 3


def fit_chart(
    model: str, what: Quantity, time: pl.Series, measured: np.ndarray, fitted: np.ndarray
) -> Chart:
    """Measured and fitted values over time. Rows finer than days are cut to the last days."""
    caption = ""
    if time.dtype != pl.Date:
        dates = time.dt.date()
        if first := int(dates.search_sorted(dates.unique().sort().tail(_DAYS_SHOWN)[0])):
            time, measured, fitted = time[first:], measured[first:], fitted[first:]
            caption = f"The last {_DAYS_SHOWN} days."
    traces = [
        dots("Measured", BLUE, dot_size(len(measured)), **over_time(time, measured)),
        line("Fitted", ORANGE, 1.3, **over_time(time, fitted, broken=True)),
    ]
    plot_layout = axes(what.time_axis(time), what.title(), hovermode="x unified")
    return Chart(f"{model}-fit", "Measured and fitted", caption, traces, plot_layout, wide=True)


def agreement_chart(
    model: str, what: Quantity, measured: np.ndarray, fitted: np.ndarray, caption: str = ""
) -> Chart:
    """Fitted against measured values."""
    rows = peak_rows(MOST_POINTS, measured, fitted - measured)
    points = {"x": short(measured[rows]), "y": short(fitted[rows]), "hoverinfo": "x+y"}
    traces = [dots("", BLUE, dot_size(len(rows)), 0.5, **points), diagonal(measured, fitted)]
    plot_layout = axes(what.title("Measured"), what.title("Fitted"))
    return Chart(f"{model}-agreement", "Fitted against measured", caption, traces, plot_layout)


def residual_chart(
    model: str, x: Spec, points: Spec, y_title: str, title: str = "Residuals", caption: str = ""
) -> Chart:
    """Residuals against time or against something else."""
    trace = dots("", BLUE, dot_size(len(points["y"])), 0.6, hoverinfo="x+y", **points)
    name = f"{model}-{title.lower().replace(' ', '-')}"
    return Chart(name, title, caption, [trace], axes(x, y_title))


def correlogram(
    name: str, title: str, series: Mapping[str, Sequence[float] | np.ndarray], rows: int, step: str
) -> Chart:
    """Correlations from lag 1, with the bounds that noise keeps to 95% of the time."""
    traces = [
        bars(kind, colour, x0=1, y=short(values), hovertemplate="lag %{x}: %{y:.2f}")
        for (kind, values), colour in zip(series.items(), (BLUE, ORANGE), strict=False)
    ]
    bound = 1.96 / math.sqrt(rows)
    plot_layout = axes(
        axis(f"Lag ({step})", tickformat="d", nticks=min(len(traces[0]["y"]) + 1, 8)),
        axis("Correlation", autorangeoptions={"include": [-1.4 * bound, 1.4 * bound]}),
        shapes=[level(bound), level(-bound)],
        showlegend=len(traces) > 1,
    )
    caption = "Independent values stay between the dashed lines at 95% of the lags."
    return Chart(name, title, caption, traces, plot_layout)


def normal_chart(model: str, residuals: np.ndarray, caption: str) -> Chart:
    """Residuals in standard deviations against the normal quantiles, both tails kept whole."""
    count = len(residuals)
    tail = np.arange(min(count, _QUANTILES // 4))
    ranks = np.unique(
        [*tail, *np.linspace(0, count - 1, _QUANTILES).astype(int), *count - 1 - tail]
    )
    expected = np.array([NormalDist().inv_cdf((rank + 0.5) / count) for rank in ranks])
    found = (np.sort(residuals)[ranks] - residuals.mean()) / (residuals.std() or 1.0)
    points = dots("", BLUE, 4.5, x=short(expected), y=short(found), hoverinfo="x+y")
    plot_layout = axes("Normal quantile (standard deviations)", "Residual (standard deviations)")
    title = "Residuals against the normal law"
    return Chart(f"{model}-normal", title, caption, [points, diagonal(expected)], plot_layout)
