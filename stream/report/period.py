"""The section on the whole period: each day's insolation and variability."""

import polars as pl

from ..formatting import duration
from ..store.dated_site import site_on
from .blocks import Block, Chart, Needs, Section, Tile
from .plots import BLUE, ORANGE, axes, axis, bars, date_axis, dots, short
from .scope import Scope


def sunlight_section(scope: Scope) -> Section:
    """Medians over the network, day by day."""
    title = "Day by day"
    if scope.by_day.is_empty():
        return Section("days", title, [Needs("This section", "needs a day of a pyranometer.")])
    findings, tiles = _headline(scope)
    blocks: list[Block] = [Needs("A comparison of days", "needs two days or more.")]
    if len(scope.by_day) > 1:
        blocks = [_insolation(scope)]
        blocks += [_variability(scope)] if scope.by_day["cv_p50"].count() else []
    return Section("days", title, blocks, findings, tiles)


def _headline(scope: Scope) -> tuple[list[str], list[Tile]]:
    whole = scope.by_day.filter("complete")
    days = whole if len(whole) else scope.by_day
    sentences, tiles = [], []
    if len(whole):
        kwh = whole["insolation_wh_m2"].to_numpy().mean() / 1000
        plane = site_on(scope.store).sensor(scope.network[0]).plane
        title = "Insolation" if plane in ("horizontal", None) else f"Insolation ({plane})"
        verb, when = "averaged", f"a day over {len(whole):,} complete days"
        if len(whole) == 1:
            verb, when = "was", f"on {whole['date'][0]}"
        sentences.append(f"{title} {verb} {kwh:.2f} kWh/m² {when}.")
        tiles.append(Tile(title, f"{kwh:.2f}", "kWh/m²", when))
    ranked = days.drop_nulls("cv_p50").sort("cv_p50", "date")
    if len(ranked):
        cv, window = ranked.select(pl.col("cv_p50").median()).item(), _window(scope)
        text = f"Within {window}, the light typically varied by {cv:.1%} of its mean (the CV)"
        if len(ranked) > 1:
            (calm, least), (wild, most) = ranked.select("date", "cv_p50")[[0, -1]].rows()
            text += f": from {least:.1%} on {calm} to {most:.1%} on {wild}"
        sentences.append(f"{text}.")
        tiles.append(Tile("Variability (CV)", f"{cv:.3f}", "", f"typical, within {window}"))
    if "ramp_60s_max_w_m2" in scope.days.columns:
        ramps = scope.days.filter(pl.col("sensor").is_in(scope.network))
        for span_s in (1, 60):
            column = f"ramp_{span_s}s_max_w_m2"
            if len(known := ramps.drop_nulls(column)):
                row = known.sort(column, "date", "sensor").row(-1, named=True)
                note = f"{row['sensor']}, on {row['date']}"
                tiles.append(Tile(f"Largest {span_s} s ramp", f"{row[column]:,.0f}", "W/m²", note))
                break
    return [" ".join(sentences)] if sentences else [], tiles


def _window(scope: Scope) -> str:
    return duration(scope.store.plan.window * scope.store.plan.period_s)


def _dates(scope: Scope) -> dict:
    dates = scope.by_day["date"]
    return date_axis(f"Day ({scope.zone})", (dates[-1] - dates[0]).days)


def _insolation(scope: Scope) -> Chart:
    traces = [
        bars(
            name,
            colour,
            x=days["date"].to_list(),
            y=short(days["insolation_wh_m2"] / 1000),
            width=0.8 * 86_400_000,
            hovertemplate="%{x}: %{y:.2f} kWh/m²<extra></extra>",
        )
        for name, colour, complete in (("Complete", BLUE, True), ("With gaps", "--faint", False))
        if len(days := scope.by_day.filter(complete=complete))
    ]
    plot_layout = axes(_dates(scope), "Insolation (kWh/m²)", barmode="overlay")
    plot_layout["showlegend"] = not scope.by_day["complete"].all()
    caption = f"The median of {len(scope.network):,} pyranometers." * (len(scope.network) > 1)
    return Chart("insolation", "Insolation", caption, traces, plot_layout, height_px=260)


def _variability(scope: Scope) -> Chart:
    days = scope.by_day
    size = 7 if len(days) < 100 else 4
    traces = [
        dots(
            name,
            colour,
            size,
            0.9,
            x=days["date"].to_list(),
            y=short(days[column]),
            marker={"symbol": symbol},
            hovertemplate="%{x}: %{y:.3f}<extra></extra>",
        )
        for name, colour, symbol, column in (
            ("Median", BLUE, "circle", "cv_p50"),
            ("90th percentile", ORANGE, "diamond", "cv_p90"),
        )
    ]
    plot_layout = axes(_dates(scope), axis("CV (ratio)", rangemode="tozero"))
    caption = f"One sensor's standard deviation over its mean, in windows of {_window(scope)}."
    return Chart("variability", "Variability", caption, traces, plot_layout, height_px=260)
