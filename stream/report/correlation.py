"""The section on correlation by time scale and by distance, with the threshold scale."""

import numpy as np
import polars as pl

from ..analysis.thresholds import CORRELATED, ScaleSummary
from ..formatting import duration
from .blocks import Block, Chart, Needs, Section, Spec, Tile
from .plots import (
    BLUE,
    LINES,
    ORANGE,
    axes,
    axis,
    band,
    dots,
    label,
    level,
    line,
    scale_axis,
    short,
)
from .scope import counted, span_text

_MOST_PAIRS = 2100
_SCALES_SHOWN_S = (16, 64, 256, 1200)
_SYMBOLS = ("circle", "diamond", "square", "triangle-up")
_SIGNALS = {"irradiance": ("Irradiance", BLUE), "clear_sky_index": ("Clear-sky index", ORANGE)}


def correlation_section(summary: ScaleSummary) -> Section:
    """From what `scale_summary` found."""
    title = "Correlation"
    if summary.by_scale.is_empty():
        need = "needs two pyranometers of one orientation, with daylight that varies."
        return Section("correlation", title, [Needs("This section", need)])
    placed = summary.pairs.drop_nulls("distance_m").filter(signal="irradiance")
    blocks: list[Block] = [_by_scale(summary, wide=len(placed) > 0)]
    if len(placed):
        blocks += [_by_distance(placed), _thresholds(summary)]
    else:
        blocks.append(Needs("Correlation by distance", "needs positions (--positions)."))
    return Section("correlation", title, blocks, *_headline(summary))


def _headline(summary: ScaleSummary) -> tuple[list[str], list[Tile]]:
    limits = summary.thresholds.filter(signal="irradiance").sort("threshold_s", nulls_last=True)
    if limits.is_empty():
        return [], []
    count = len(limits)
    middle_s = limits["threshold_s"][(count - 1) // 2]
    pair = "The pair" if count == 1 else "A typical pair"
    if apart_m := limits.select(pl.col("distance_m").median()).item():
        pair += f", {apart_m:,.0f} m apart,"
    if middle_s is None:
        longest = duration(summary.pairs.select(pl.col("scale_s").max()).item())
        return [f"{pair} does not move together at the longest scale measured, {longest}."], []
    text = f"{pair} moves together (r of {CORRELATED} or more) from a scale of {duration(middle_s)}"
    if middle_s > summary.pairs.select(pl.col("scale_s").min()).item():
        text += ", so faster changes partly cancel between them"
    figure, unit = duration(middle_s).split()
    tile = Tile("Threshold scale", figure, unit, f"median of {counted(count, 'pair')}")
    return [f"{text}."], [tile]


def _r_axis() -> Spec:
    return axis("Correlation r at lag 0", rangemode="tozero")


def _by_scale(summary: ScaleSummary, wide: bool) -> Chart:
    def points(signal: str, column: str) -> Spec:
        rows = summary.by_scale.filter(signal=signal)
        return {"x": rows["scale_s"].to_list(), "y": short(rows[column])}

    spread = "10th to 90th percentile"
    traces = band(spread, points("irradiance", "p10"), points("irradiance", "p90"))
    traces += [
        line(
            f"{name}, median",
            colour,
            2,
            "solid" if signal == "irradiance" else "dot",
            hovertemplate="%{x} s: %{y:.2f}<extra></extra>",
            **points(signal, "p50"),
        )
        for signal, (name, colour) in _SIGNALS.items()
        if signal in summary.by_scale["signal"]
    ]
    days = counted(len(summary.days), "day" if summary.complete else "incomplete day")
    caption = f"Each pair and day is one case, over {days} ({span_text(summary.days)})."
    if len(traces) > 3:
        caption += " The clear-sky index leaves out the sun's arc, which all sensors share."
    plot_layout = axes(scale_axis(), _r_axis(), shapes=[level(CORRELATED, "threshold")])
    return Chart(
        "by-scale", "Correlation by time scale", caption, traces, plot_layout, (), 320, wide
    )


def _pair_dots(name: str, colour: str, symbol: str, rows: pl.DataFrame, y: list) -> Spec:
    return dots(
        name,
        colour,
        6 if len(rows) < 300 else 3.5,
        0.7 if len(rows) < 300 else 0.45,
        x=short(rows["distance_m"]),
        y=y,
        marker={"symbol": symbol},
        text=[f"{label(a)} and {label(b)}" for a, b in rows.select("sensor_a", "sensor_b").rows()],
    )


def _spread(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.sort("distance_m", maintain_order=True).gather_every(len(rows) // _MOST_PAIRS + 1)


def _by_distance(pairs: pl.DataFrame) -> Chart:
    known = np.array(pairs["scale_s"].unique().sort())
    wanted = np.array(_SCALES_SHOWN_S) * max(known[0] // 2, 1)
    scales = np.unique(known[np.abs(np.log(known / wanted[:, None])).argmin(axis=1)]).tolist()
    traces = []
    for scale_s, colour, symbol in zip(scales, LINES, _SYMBOLS, strict=False):
        rows = _spread(pairs.filter(scale_s=scale_s))
        trace = _pair_dots(duration(scale_s), colour, symbol, rows, short(rows["r0"]))
        traces.append(trace | {"hovertemplate": "%{text}<br>%{x:.0f} m: r %{y:.2f}"})
    distance = axis("Distance (m)", rangemode="tozero")
    plot_layout = axes(distance, _r_axis(), shapes=[level(CORRELATED)])
    caption = "Each point is a pair's mean over the days, in one band of irradiance."
    return Chart("by-distance", "Correlation by distance", caption, traces, plot_layout, (), 340)


def _thresholds(summary: ScaleSummary) -> Chart:
    limits = summary.thresholds.drop_nulls("distance_m")
    traces = []
    for (signal, (name, colour)), symbol in zip(
        _SIGNALS.items(), ("circle", "diamond-open"), strict=True
    ):
        if len(rows := _spread(limits.filter(signal=signal).drop_nulls("threshold_s"))):
            trace = _pair_dots(name, colour, symbol, rows, rows["threshold_s"].to_list())

            traces.append(trace | {"hovertemplate": "%{text}<br>%{x:.0f} m: %{y} s"})
    caption = (
        f"The smallest scale from which a pair's r stays at {CORRELATED} or more. Below it, two "
        "plants at those places smooth each other."
    )
    if never := limits.filter(signal="irradiance")["threshold_s"].null_count():
        caption += f" Not shown: {counted(never, 'pair')} whose irradiance never reaches it."
    marks: list[int] = []
    for scale_s in limits["threshold_s"].drop_nulls().unique().sort():
        marks += [scale_s] if not marks or scale_s >= 2 * marks[-1] else []
    scales = axis("Threshold scale", type="log", tickvals=marks, ticktext=[*map(duration, marks)])
    plot_layout = axes(axis("Distance (m)", rangemode="tozero"), scales)
    return Chart("thresholds", "Threshold by distance", caption, traces, plot_layout, (), 340)
