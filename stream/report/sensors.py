"""The section on the sensors themselves: coverage, quality and health."""

from itertools import cycle

import numpy as np
import polars as pl

from ..analysis.overview import latest
from ..checks.health import FAULTS, FEWEST_DAYS, UNJUDGED
from ..daily.prepared import COMPLETE_COVERAGE
from ..daily.quality import LEVELS
from ..formatting import Badge, Table, listed, number
from .blocks import Block, Chart, Needs, Section, Text
from .downsampling import packed
from .plots import LINES, axes, axis, colour_bar, colour_scale, date_axis, label, line
from .scope import MOST_SENSORS, Scope, counted

_FLAGGED = {
    "impossible": "impossible",
    "above_limit": "above the physical limit",
    "below_limit": "below the physical limit",
    "stuck": "stuck",
    "disagrees": "far from the network's",
    "closure": "far from the sum of the direct and diffuse light",
    "diffuse_ratio": "out of proportion to the global light",
}
_REASONS = [reason for reason, level in LEVELS.items() if level != "missing"]
_MOST_DAYS = 3660


def sensors_section(scope: Scope) -> Section:
    """From the tables `days` and `health`."""
    title = "Quality and health"
    if scope.days.is_empty():
        return Section("sensors", title, [Needs("This section", "needs a computed day.")])
    totals = _totals(scope.days)
    health = {row["sensor"]: row for row in latest(scope.store)["health"]}
    faulty = [name for name, row in health.items() if row["state"] in FAULTS]
    blocks: list[Block] = []
    if scope.days["date"].n_unique() > 1:
        blocks += [_coverage(scope, totals), *_ratios(scope, faulty)]
    blocks.append(_table(totals, health, faulty))
    judged = sum(row["state"] == "ok" for row in health.values())
    unjudged = {row["state"]: row for row in health.values() if row["state"] in UNJUDGED}
    if not judged and not faulty:
        need = f"needs {FEWEST_DAYS} complete days of two pyranometers that face the same way."
        blocks.append(Needs("A verdict on sensor health", need))
    blocks += [Text(row["message"]) for row in unjudged.values()]
    coverage = float(totals["coverage"].to_numpy().mean())

    findings = [_quality_finding(totals, coverage)]
    dates = scope.days["date"].unique().sort()
    if absent := (dates[-1] - dates[0]).days + 1 - len(dates):
        findings[0] += f" There is no sample on {counted(absent, 'day')} in between."
    if judged and not faulty:
        findings[0] += f" All {judged:,} judged pyranometers keep in step with their peers."
    return Section("sensors", title, blocks, findings)


def _totals(days: pl.DataFrame) -> pl.DataFrame:
    """A row for each sensor. A day of the store on which it was silent counts as uncovered."""
    slots = [pl.col(f"{reason}_slots").cast(pl.Int64).sum().alias(reason) for reason in _REASONS]
    return (
        days.group_by("sensor")
        .agg(
            pl.col("role", "plane").last(),
            pl.col("complete").sum(),
            pl.col("coverage").sum() / days["date"].n_unique(),
            pl.col("night_offset_w_m2", "network_ratio").median(),
            *slots,
        )
        .sort(pl.col("role") != "irradiance", "sensor")
    )


def _quality_finding(totals: pl.DataFrame, coverage: float) -> str:
    text = f"The samples cover {coverage:.1%} of their days' daylight"
    flagged = totals.filter(pl.sum_horizontal(_REASONS) > 0)["sensor"].to_list()
    if not flagged:
        return f"{text}, and no reading is impossible or suspect."
    who = listed(flagged) if len(flagged) <= 4 else counted(len(flagged), "sensor")
    reasons = " or ".join(
        _FLAGGED.get(reason, reason) for reason in _REASONS if totals[reason].sum()
    )
    return f"{text}. Some readings of {who} are {reasons}."


def _table(totals: pl.DataFrame, health: dict[str, dict], faulty: list[str]) -> Table:
    measures = {
        "Complete days": ("complete", 0),
        "Median ratio to peers": ("network_ratio", 3),
        "Night offset (W/m²)": ("night_offset_w_m2", 1),
        "Impossible": ("impossible", 0),
        **{
            reason.replace("_", " ").capitalize(): (reason, 0)
            for reason in _REASONS
            if totals[reason].sum()
        },
    }
    shown = {title: column for title, column in measures.items() if totals[column[0]].count()}
    rows = []
    for row in sorted(totals.to_dicts(), key=lambda row: row["sensor"] not in faulty):
        state = health.get(row["sensor"], {}).get("state")
        tone = "bad" if state in FAULTS else "good" if state == "ok" else ""
        cells = [number(row[column], decimals) for column, decimals in shown.values()]
        kind = row["plane"] or row["role"]
        badge = Badge(state, tone) if state else ""
        rows.append([row["sensor"], kind, badge, f"{row['coverage']:.1%}", *cells])
    caption = (
        f"A day is complete with {COMPLETE_COVERAGE:.0%} of its daylight. Flags are counts of "
        "slots: impossible ones are left out of the analysis, and the others are kept."
    )
    header = ["Sensor", "Kind", "Health", "Coverage", *shown]
    return Table("Sensors", header, rows, caption, 3, True)


def _by_date(scope: Scope, names: list[str], column: str, days: pl.DataFrame) -> np.ndarray:
    """(sensors, dates) up to the last date, with NaN where there is no row."""
    first, last = scope.days["date"][0], scope.days["date"][-1]
    count = min((last - first).days + 1, _MOST_DAYS)
    rows = days.join(pl.DataFrame({"sensor": names}).with_row_index("row"), on="sensor")
    rows = rows.with_columns(at=(pl.col("date") - last).dt.total_days() + count - 1)
    rows = rows.filter(pl.col("at") >= 0)
    values = np.full((len(names), count), np.nan)
    values[rows["row"].to_numpy(), rows["at"].to_numpy()] = rows[column].to_numpy()
    return values


def _dates(scope: Scope, count: int) -> dict:
    first = np.datetime64(scope.days["date"][-1]) - np.timedelta64(count - 1, "D")
    return {"x0": str(first), "dx": 86_400_000}


def _coverage(scope: Scope, totals: pl.DataFrame) -> Chart:
    worst = totals.sort("coverage", maintain_order=True).head(MOST_SENSORS)["sensor"]
    names = [name for name in totals["sensor"] if name in worst]
    shares = 100 * _by_date(scope, names, "coverage", scope.days)
    heat = {
        "type": "heatmap",
        **_dates(scope, shares.shape[1]),
        "z": packed(shares),
        "zmin": 0,
        "zmax": 100,
        "xgap": int(shares.shape[1] < 60),
        "ygap": 1,
        "colorscale": colour_scale(("#d55e00", "#e69f00", "#f3d9a4", "#a9cfe5", "#0072b2")),
        "colorbar": colour_bar("% of daylight"),
        "hoverongaps": False,
        "hovertemplate": "%{y}, %{x}: %{z:.1f}%<extra></extra>",
    }
    marks = {"tickvals": [*range(len(names))], "ticktext": [*map(label, names)]}
    dates = date_axis(f"Day ({scope.zone})", shares.shape[1]) | {"showgrid": False}
    plot_layout = axes(
        dates, axis("", autorange="reversed", showgrid=False, zeroline=False, **marks)
    )
    caption = "A blank is a day without a sample."
    if len(names) < len(totals):
        caption += f" These are the {len(names)} sensors with the least coverage."
    height_px = max(100 + 14 * len(names), min(120 + 45 * len(names), 300))
    return Chart(
        "coverage", "Coverage by day", caption, [heat], plot_layout, (), height_px, len(names) > 24
    )


def _ratios(scope: Scope, faulty: list[str]) -> list[Chart]:
    marked = faulty[: len(LINES)]
    names = [name for name in scope.sensors if name not in marked] + marked
    ratios = _by_date(scope, names, "network_ratio", scope.days.filter("complete")) if names else []
    if not np.isfinite(ratios).any():
        return []
    colours = dict(zip(marked, cycle(LINES[1:] + LINES[:1])))
    traces = [
        line(
            label(name),
            colours.get(name, "--faint"),
            2 if name in colours else 1,
            mode="lines+markers" if len(own) < 100 else "lines",
            marker={"size": 4},
            showlegend=name in colours,
            y=packed(100 * (own - 1)),
            hovertemplate="%{x}: %{y:.1f}%",
            **_dates(scope, len(own)),
        )
        for name, own in zip(names, ratios, strict=True)
    ]
    plot_layout = axes(date_axis(f"Day ({scope.zone})", len(ratios[0])), "Above the network (%)")
    caption = (
        "A line for each pyranometer, on complete days. A steady offset is calibration; a step, "
        "a drift or a saw-tooth is a fault or dirt."
    )
    return [Chart("ratios", "Each sensor against its peers", caption, traces, plot_layout)]
