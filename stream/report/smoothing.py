"""The section on smoothing: what spreading PV over the sensors' places does to its variability."""

import numpy as np
import polars as pl

from ...kernels import pair_cv
from ..analysis.smoothing import Smoothing, smoothing
from ..analysis.thresholds import ScaleSummary
from ..errors import InputError
from ..formatting import duration, number
from ..site.zones import ONE_DAY
from ..store.reading import read, read_parts
from ..store.strays import recorded_days
from .blocks import Block, Chart, Needs, Section, Tile
from .downsampling import peak_rows
from .plots import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    axes,
    axis,
    colour_scale,
    diagonal,
    dots,
    line,
    scale_axis,
    short,
)
from .scope import Scope, counted, span_text

_RECENT_DAYS = 7
_MOST_POINTS = 2000
_DIAGRAM_POINTS = 41


def smoothing_section(scope: Scope, summary: ScaleSummary) -> Section:
    """The network's smoothing, how well a pair's is predicted, and the paper's diagram."""
    title = "Smoothing"
    names = [name for name in scope.sensors if name in scope.network]
    if len(names) < 2 or scope.day is None:
        need = "needs the samples of two pyranometers of one orientation."
        return Section("smoothing", title, [Needs("This section", need)])
    findings, tiles = [], []
    blocks: list[Block] = []
    if result := _recent(scope, names):
        findings, tiles = _headline(result)
        blocks += (
            [_by_scale(result, wide=len(summary.cv_points) > 0)] if len(result.by_scale) else []
        )
    else:
        need = "needs a window of daylight in which all the sensors have values."
        blocks.append(Needs("The network's smoothing", need))
    blocks += [_windows(scope), _bands(summary), *_diagrams(scope)]
    blocks.sort(key=lambda block: isinstance(block, Needs))
    return Section("smoothing", title, blocks, findings, tiles)


def _recent(scope: Scope, names: list[str]) -> Smoothing | None:
    """Over the last days, without the sensors that were mostly silent then."""
    start = recorded_days(scope.store, "samples")[-_RECENT_DAYS:][0]
    if len(scope.days):
        recent = scope.days.filter(pl.col("date") >= start, pl.col("sensor").is_in(names))
        slots = pl.col("valid_slots")
        counts = recent.group_by("sensor").agg(slots.cast(pl.Int64).sum())
        names = counts.filter(slots >= slots.median() / 2)["sensor"].to_list() or names
    try:
        return smoothing(scope.store, names, start=start)
    except InputError:
        return None


def _headline(result: Smoothing) -> tuple[list[str], list[Tile]]:
    if result.reduction_pct is None or result.effective_sensors is None:
        return [], []
    count, less = len(result.sensors), f"{result.reduction_pct:z.0f}%"
    text = (
        f"The sum of {count} sensors varied {less} less than one alone (CV {result.cv_sum:.3f} "
        f"against {result.cv_single:.3f}), as that of {result.effective_sensors:.1f} independent "
        f"sites would ({span_text(result.days)})."
    )
    return [text], [Tile("Smoothing", less, "less CV", f"in the sum of {count} sensors")]


def _by_scale(result: Smoothing, wide: bool) -> Chart:
    rows = result.by_scale
    traces = [
        line(
            name,
            colour,
            2,
            dash,
            x=rows["scale_s"].to_list(),
            y=short(100 * rows[column] / rows["cv_single"]),
            hovertemplate="%{x} s: %{y:.0f}%<extra></extra>",
        )
        for name, colour, dash, column in (
            ("One sensor", BLUE, "solid", "cv_single"),
            (f"Sum of {len(result.sensors)}, measured", INK, "solid", "cv_sum"),
            ("The sum, if independent", GREEN, "dot", "cv_independent"),
        )
    ]
    plot_layout = axes(scale_axis(), axis("Share of one sensor's CV (%)", range=[0, 105]))
    caption = (
        f"Band by band, over {counted(len(result.days), 'day')} ({span_text(result.days)}). Where "
        "the sum nears one sensor, the whole network is under the same cloud."
    )
    title = "How much of the fluctuation is left in the sum"
    return Chart("smoothing-by-scale", title, caption, traces, plot_layout, (), 340, wide)


def _agreement(traces: list[dict], *values: np.ndarray) -> tuple[list[dict], dict]:
    hover = {"hovertemplate": "measured %{x:.3f}, predicted %{y:.3f}<extra></extra>"}
    x = axis("Measured CV of the sum (ratio)", rangemode="tozero")
    y = axis("Predicted CV (ratio)", rangemode="tozero")
    return [*(trace | hover for trace in traces), diagonal(*values)], axes(x, y)


def _windows(scope: Scope) -> Chart | Needs:
    assert scope.day
    plan, title = scope.store.plan, "Predicted against measured CV: pairs in one window"
    parts = read_parts(
        scope.store,
        "correlation",
        start=scope.day,
        end=scope.day + ONE_DAY,
        sensors=scope.sensors,
        columns=["r0", "cv_sum", "cv_sum_independent"],
    )
    # With a row every second, a day's pairs are too many to hold.
    every = max(60 // (plan.step * plan.period_s), 1)
    pieces = [part.drop_nulls().gather_every(every) for part in parts]
    if not any(map(len, pieces)):
        return Needs(title, "needs a pair in daylight that varies.")
    rows = pl.concat(pieces)
    rows = rows[peak_rows(_MOST_POINTS, rows["cv_sum"].to_numpy())]
    traces = [
        dots(name, colour, 4, 0.5, x=short(own["cv_sum"]), y=short(own["cv_sum_independent"]))
        for name, colour, together in (
            ("r under 0.5", BLUE, False),
            ("r 0.5 or more", ORANGE, True),
        )
        if len(own := rows.filter((pl.col("r0") >= 0.5) == together))
    ]
    caption = (
        f"Predicted as if the two were independent, for a sample of the windows of "
        f"{duration(plan.window * plan.period_s)} on {scope.day}. Points under the dashed line "
        "vary more than independent sites would."
    )
    return Chart(
        "window-cv", title, caption, *_agreement(traces, rows["cv_sum"].to_numpy()), (), 340
    )


def _bands(summary: ScaleSummary) -> Chart | Needs:
    title, rows = "Predicted against measured CV: pairs in one band", summary.cv_points
    if rows.is_empty():
        return Needs("A prediction from other days' correlation", "needs two days of one pair.")
    traces = [
        dots(name, colour, 4, 0.5, x=short(rows["measured"]), y=short(rows[column]))
        for name, colour, column in (
            ("As if independent", BLUE, "independent"),
            ("With r from the other days", ORANGE, "predicted"),
        )
    ]
    errors = " ".join(
        f"{side.capitalize()} the threshold the error is {number(known, 0)}% with r from the other "
        f"days, and {number(independent, 0)}% without."
        for side, _, _, known, independent in summary.cv_check.rows()
    )
    caption = f"A sample of pairs, bands and days. {errors}"
    return Chart(
        "band-cv", title, caption, *_agreement(traces, rows["measured"].to_numpy()), (), 340
    )


def _diagrams(scope: Scope) -> list[Chart]:
    """Figures 6 and 8 of the paper, at the opening day's mean irradiance."""
    assert scope.day
    rows = read(
        scope.store, "variation", start=scope.day, end=scope.day + ONE_DAY, sensors=scope.network
    ).drop_nulls("cv")
    if rows.is_empty():
        return []
    mean = max(round(float(rows["mean"].to_numpy().mean()), -1), 10.0)
    top = 50 * np.ceil(max(np.quantile(rows["std"].to_numpy(), 0.99), 1) / 50)
    std = np.linspace(0, top, _DIAGRAM_POINTS)
    size = next(step for step in (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 5) if top / mean < 14 * step)
    charts = []
    for name, correlation, meaning in (
        ("independent", 0, "as pairs are well below their threshold"),
        ("correlated", 1, "as pairs are well above it"),
    ):
        contour = {
            "type": "contour",
            "x": short(std),
            "y": short(std),
            "z": pair_cv(mean, std, mean, std[:, None], correlation).round(4),
            "colorscale": colour_scale(("#f4f8fb", "#a9cfe5", "#4a9bcb")),
            "contours": {"start": size, "end": top / mean, "size": size, "showlabels": True},
            "line": {"color": "#1b4a66", "width": 0.6},
            "showscale": False,
            "hovertemplate": "%{x:.0f} and %{y:.0f} W/m²: CV %{z:.3f}<extra></extra>",
        }
        plot_layout = axes(*(f"Standard deviation at site {site} (W/m²)" for site in (1, 2)))
        title = f"Calif and Soubdhan's diagram: {name} sites"
        caption = (
            f"The lines give the CV of the sum of two sites with r = {correlation}, {meaning}. "
            f"Both have a mean of {mean:,.0f} W/m², that of the daylight on {scope.day}."
        )
        charts.append(Chart(f"diagram-{name}", title, caption, [contour], plot_layout, (), 360))
    return charts
