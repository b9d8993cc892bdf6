"""The section on one day and sensor: irradiance, trend, fluctuation, bands and CV."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ...kernels import decompose
from ..formatting import duration
from .blocks import Chart, Choice, Choices, Needs, Section, Spec, Text, Variant
from .closeup import Closeup
from .downsampling import largest, packed
from .maintenance import LogEntry, marks
from .plots import BLUE, GREEN, INK, ORANGE, axis, colour_bar, colour_scale, line, scale_axis
from .scope import Scope, sampled_days

_BUDGET_BYTES = 4_500_000
_OPENING_DAY_BYTES = 1_500_000
_MOST_POINTS = 12_000
_MOST_COLUMNS = 900
_MOST_STEPS = 1500
# For each point of irradiance, a sensor's day has so many of these.
_TREND_POINTS, _CV_POINTS, _CELLS = 1 / 4, 1 / 2, 3
_BYTES_PER_POINT = 2 * (2 + _TREND_POINTS + _CV_POINTS) + _CELLS


class DayCharts:
    """Gathers the charts day by day, so that only one day's slots are held."""

    def __init__(self, scope: Scope, log: Sequence[LogEntry] = ()) -> None:
        self._scope, self._log = scope, log
        self._variants: dict[str, list[Variant]] = {
            name: [] for name in ("irradiance", "fluctuation", "bands", "cv")
        }
        self._opening_sensor = 0

    def add(self, number: int, closeup: Closeup, values: np.ndarray, columns: slice) -> None:
        """Add the day that has this number on the menu, from the slots of each sensor."""
        scope = self._scope
        opening = scope.shown[number] == scope.day
        share = max(_BUDGET_BYTES / len(scope.shown), _OPENING_DAY_BYTES * opening)
        points = min(int(share / len(scope.sensors) / _BYTES_PER_POINT), _MOST_POINTS)
        steps = min(int(points * _CV_POINTS), _MOST_STEPS)
        for variants in self._variants.values():
            variants.append(Variant({"day": number}, {}, closeup.plot_layout))
        network = closeup.rows("network").filter(pl.col("sensors") > 1)
        together = {
            at: closeup.series(closeup.on_steps(network, column), steps, stepped=True)
            for at, column in ((1, "cv"), (2, "cv_independent"))
        }
        self._variants["cv"].append(Variant({"day": number}, together if len(network) else {}))
        variation = closeup.rows("variation", scope.sensors)
        counts = np.isfinite(values[:, columns]).sum(axis=1)
        if opening:
            self._opening_sensor = int((counts >= 0.9 * counts.max()).argmax())
        for row in np.flatnonzero(counts).tolist():
            when = {"day": number, "sensor": row}
            cv = closeup.on_steps(variation.filter(sensor=scope.sensors[row]), "cv")
            found = _layers(closeup, values[row], columns, points)
            found["cv"] = {0: closeup.series(cv, steps, stepped=True)}
            shapes = self._marks(closeup, scope.sensors[row])
            for name, traces in found.items():
                marked = {"shapes": shapes} if shapes and name == "irradiance" else {}
                self._variants[name].append(Variant(when, traces, marked))

    def _marks(self, closeup: Closeup, sensor: str) -> list[Spec]:
        own = [entry for entry in self._log if entry.sensors is None or sensor in entry.sensors]
        period_us = closeup.plan.period_us
        span_us = closeup.first * period_us, closeup.stop * period_us
        return marks(own, span_us, lambda time_us: closeup.clock(time_us / period_us))

    def section(self) -> Section:
        """The section, once every day is added."""
        scope, title = self._scope, "A day in detail"
        if not scope.shown:
            need = "needs the samples of a pyranometer, at least one an hour."
            return Section("day", title, [Needs("This section", need)])
        plan = scope.store.plan
        window = duration(plan.window * plan.period_s)
        sensor_menu = Choice("sensor", "Sensor", scope.sensors, self._opening_sensor)
        width = 0.8 if plan.period_s < 60 else 1.5
        watts = {"hovertemplate": "%{y:.0f} W/m²"}
        ratio = {"hovertemplate": "%{y:.3f}"}
        heat = {
            "type": "heatmap",
            "y": [plan.period_s * scale for scale in (1, *plan.scales)],
            "zmin": 0,
            "colorscale": colour_scale(power=2),
            "colorbar": colour_bar("W/m²", nticks=5),
            "hoverongaps": False,
            "hovertemplate": "%{x}, near %{y:.0f} s: %{z:.0f} W/m²<extra></extra>",
        }
        charts = [
            self._chart(
                "irradiance",
                "Irradiance and its trend",
                f"The trend is the centred mean over {window}. Where the line is thinned to fit "
                "this file, each stretch keeps its lowest and its highest value.",
                [
                    line("Irradiance", BLUE, width, **watts),
                    line(f"Trend ({window})", ORANGE, 2, **watts),
                ],
                axis("Irradiance (W/m²)", rangemode="tozero"),
                320,
            ),
            self._chart(
                "fluctuation",
                "Fluctuation: irradiance less its trend",
                "",
                [line("Fluctuation", BLUE, width, showlegend=False, **watts)],
                axis("Fluctuation (W/m²)"),
                190,
            ),
            self._chart(
                "bands",
                "Fluctuation by time scale",
                "A band is the difference of the centred means at two adjacent scales, and the "
                "colour is its largest size at that time. A mean needs four fifths of its samples, "
                "so long bands are blank near the ends of a log.",
                [heat],
                {**scale_axis(), "showgrid": False},
                280,
            ),
            self._chart(
                "cv",
                "Coefficient of variation (CV)",
                f"Standard deviation over mean, in the {window} up to each time. There is none "
                f"where the mean is {plan.min_mean:g} W/m² or less.",
                [
                    line("This sensor", BLUE, 1.5, **ratio),
                    line("Sum of the network", INK, 1.8, **ratio),
                    line("The sum, if independent", GREEN, 1.5, "dot", **ratio),
                ],
                axis("CV (ratio)", rangemode="tozero"),
                250,
            ),
        ]
        menus = Choices([scope.day_menu, sensor_menu])
        return Section("day", title, [*self._left_out(), menus, *charts])

    def _chart(
        self, name: str, title: str, caption: str, traces: list, yaxis: dict, height_px: int
    ) -> Chart | Needs:
        if name == "bands" and not self._scope.store.plan.scales:
            return Needs(title, "needs a scale in scales_s that spans two samples or more.")
        hover = "closest" if name == "bands" else "x unified"
        plot_layout = {
            "yaxis": {**yaxis, "fixedrange": True},
            "hovermode": hover,
            "margin": {"l": 78},
        }
        variants = self._variants[name]
        return Chart(name, title, caption, traces, plot_layout, variants, height_px, True, "day")

    def _left_out(self) -> list[Text]:
        scope, store = self._scope, self._scope.store
        days = len(sampled_days(store))
        sensors = sum(store.site.sensor(name).role == "irradiance" for name in store.names)
        notes = []
        if len(scope.shown) < days:
            notes.append(
                f"This file holds {len(scope.shown)} of the {days:,} days in detail: the most "
                "variable, the calmest and the latest. The option --date adds another."
            )
        if len(scope.sensors) < sensors:
            notes.append(f"The menu has {len(scope.sensors)} of the {sensors:,} pyranometers.")
        return [Text(" ".join(notes))] if notes else []


def _layers(closeup: Closeup, slots: np.ndarray, columns: slice, points: int) -> dict[str, dict]:
    """One sensor's traces, by chart."""
    plan = closeup.plan
    fluctuation, trend = decompose(slots, [plan.window])[:, columns]
    smooth = min(int(points * _TREND_POINTS), _MOST_STEPS)
    found: dict[str, dict] = {
        "irradiance": {
            0: closeup.series(slots[columns], points),
            1: closeup.series(trend, smooth),
        },
        "fluctuation": {0: closeup.series(fluctuation, points)},
    }
    if plan.scales:
        across = min(points * _CELLS // len(plan.scales), _MOST_COLUMNS)
        size = -(-len(trend) // across)
        sizes = largest(decompose(slots, plan.scales)[:-1, columns], size)
        times = closeup.spaced(closeup.first + (size - 1) / 2, size)
        found["bands"] = {0: {**times, "z": packed(sizes, coarse=True, power=2)}}
    return found
