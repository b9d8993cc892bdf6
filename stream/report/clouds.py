"""The section on cloud motion: the map, the motion over a day, and pairs' correlation over lag."""

import math

import numpy as np

from ...kernels import cross_correlation
from ...kernels.summaries import quantiles
from ..analysis.cloud_regimes import Regime, cloud_regimes, stored_regimes
from ..engine.pairs import choose_pairs, positions_m
from ..formatting import duration
from ..store.dated_site import site_on
from ..store.strays import recorded_days
from .blocks import Block, Chart, Choice, Choices, Needs, Section, Spec, Tile, Variant
from .closeup import Closeup
from .downsampling import packed
from .forecast import warning_blocks
from .plots import BLUE, ORANGE, axes, axis, band, dots, line
from .scope import Scope, counted, evenly
from .site_map import site_map_chart

_MOST_PAIRS = 200
_MOST_CURVES = 1500
_MOST_LAG_CELLS = 400_000
_MOST_STEPS = 1500
_MOST_WINDOWS = 200
_POSITIONS = "the positions of three or more pyranometers that are not in a line (--positions)."


class CloudCharts:
    """Gathers the charts day by day, so that only one day's slots are held."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._xy_m = positions_m(scope.sensors, site_on(scope.store))
        self._pairs = self._chosen_pairs()
        self._moving = False
        self._typical: dict[int, Regime] = {}
        self._remarks: dict[int, str] = {}
        self._variants: dict[str, list[Variant]] = {"speed": [], "direction": [], "lag": []}
        self._opening_pair = 0

    def _distance_m(self, pair: np.ndarray) -> float:
        return math.dist(*self._xy_m[pair])

    def _chosen_pairs(self) -> list[np.ndarray]:
        """Pairs by distance. If too many: the nearest for half the menu, then an even sample."""
        scope, max_lag = self._scope, self._scope.store.plan.max_lag
        if not max_lag or not scope.shown:
            return []
        order = np.argsort(scope.sensors)
        pairs = order[choose_pairs(sorted(scope.sensors), site_on(scope.store))]
        ranked = sorted(pairs, key=lambda pair: np.nan_to_num(self._distance_m(pair), nan=np.inf))
        curves = min(_MOST_CURVES, _MOST_LAG_CELLS // (2 * max_lag + 1))
        most = min(max(curves // len(scope.shown), 2), _MOST_PAIRS)
        return ranked[: most // 2] + evenly(ranked[most // 2 :], most - most // 2)

    def add(self, number: int, closeup: Closeup, values: np.ndarray, columns: slice) -> None:
        """Add the day that has this number on the menu, from the slots of each sensor."""
        rows, when = closeup.rows("motion"), {"day": number}
        known = rows.drop_nulls("speed_ms")
        if len(known):
            self._moving, clouds = True, cloud_regimes(rows, self._scope.store.zone)
            if clouds.typical:
                self._typical[number] = clouds.typical
            share = f"{len(known) / len(rows):.0%} of the day's windows"
            self._remarks[number] = f"A motion showed in {share}: {clouds.text()}."
        else:
            reason = min(rows["status"].mode(), default="too little light")
            self._remarks[number] = f"No cloud motion on this day: {reason}."
        for name, column in (("speed", "speed_ms"), ("direction", "from_deg")):
            trace = closeup.series(closeup.on_steps(known, column), _MOST_STEPS, stepped=True)
            plot_layout, note = closeup.plot_layout, "" if len(known) else self._remarks[number]
            if name == "speed" and len(known):
                speeds = known[column].to_numpy()
                top = 1.6 * np.quantile(speeds, 0.9)
                plot_layout["yaxis"] = {"range": [0, top]}
                if beyond := int((speeds > top).sum()):
                    note = (
                        f"Off the scale: {counted(beyond, 'window')}, up to {speeds.max():.0f} m/s."
                    )
            self._variants[name].append(Variant(when, {0: trace}, plot_layout, note))
        if self._pairs:
            scope = self._scope
            self._xy_m = positions_m(scope.sensors, site_on(scope.store, scope.shown[number]))
            self._add_curves(number, closeup, values[:, columns])

    def _add_curves(self, number: int, closeup: Closeup, values: np.ndarray) -> None:
        plan, gains = closeup.plan, np.zeros(len(self._pairs))
        step = max(plan.window, values.shape[1] // _MOST_WINDOWS)
        found = cross_correlation(
            values, plan.window, step=step, max_lag=plan.max_lag, pairs=self._pairs, curve=True
        )
        if found.curve is None or not len(found.end):
            return
        # A clear sky correlates at every lag, and would hide the clouds' peak.
        windows = values[:, found.end[:, None] - np.arange(plan.window)]
        swing = np.fmax.reduce(windows, axis=2) - np.fmin.reduce(windows, axis=2)
        for index, pair in enumerate(self._pairs):
            lesser = np.where(np.isfinite(found.r0[index]), swing[pair].min(axis=0), np.nan)
            if np.isnan(lesser).all():
                continue
            curves = found.curve[index, lesser >= np.nanmedian(lesser)]
            low, middle, high = quantiles(np.ascontiguousarray(curves.T), (0.25, 0.5, 0.75))
            peak = int(np.nanargmax(middle))
            gains[index] = middle[peak] * (middle[peak] - max(middle[plan.max_lag], 0))
            traces: dict[int, Spec] = {
                at: {"y": packed(curve, coarse=True)}
                for at, curve in enumerate((low, high, middle))
            }
            lag_s = (peak - plan.max_lag) * plan.period_s
            note = self._lag_note(pair, lag_s, middle[peak], middle[plan.max_lag])
            if (motion := self._typical.get(number)) and np.isfinite(self._distance_m(pair)):
                heading = np.radians(motion.from_deg + 180)
                apart_m = self._xy_m[pair[1]] - self._xy_m[pair[0]]
                expected_s = apart_m @ [np.sin(heading), np.cos(heading)] / motion.speed_ms
                traces[3] = {"x": [round(float(expected_s), 1)] * 2, "y": [-1, 1]}
            self._variants["lag"].append(Variant({"day": number, "pair": index}, traces, {}, note))
        if self._scope.shown[number] == self._scope.day:
            self._opening_pair = int(gains.argmax())

    def _lag_note(self, pair: np.ndarray, lag_s: int, peak: float, r0: float) -> str:
        first, second = (self._scope.sensors[row] for row in pair[:: 1 if lag_s > 0 else -1])
        plan = self._scope.store.plan
        if not lag_s:
            return f"r is highest with no lag, at {r0:z.2f}."
        if abs(lag_s) == plan.max_lag * plan.period_s or peak < 0.3:
            return f"No clear peak within the search; r is {r0:z.2f} with no lag."
        return (
            f"{second} follows {first} by {abs(lag_s)} s: r is {peak:.2f} there, "
            f"and {r0:z.2f} with no lag."
        )

    def section(self) -> Section:
        """The section, once every day is added."""
        scope = self._scope
        blocks: list[Block] = []
        menus = [scope.day_menu]
        placed = int(np.isfinite(self._xy_m[:, 0]).sum())
        if placed and scope.shown:
            days = range(len(scope.shown))
            headings = {number: motion.from_deg for number, motion in self._typical.items()}
            remarks = [self._remarks[number] if placed > 2 else "" for number in days]
            blocks.append(site_map_chart(scope, headings, remarks, self._pairs))
        if self._variants["lag"]:
            menus.append(Choice("pair", "Pair", self._pair_names(), self._opening_pair))
            blocks.append(self._lag_chart())
        if self._moving:
            blocks += self._motion_charts()
        if blocks:
            blocks.insert(0, Choices(menus))
        if not self._variants["lag"]:
            need = "needs two pyranometers of one orientation, sampled every few seconds."
            blocks.append(Needs("Correlation over lag", need))
        if placed < 3:
            blocks.append(Needs("Cloud motion", f"needs {_POSITIONS}"))
        elif not self._moving:
            need = "needs passing clouds, and samples a few seconds apart. These days showed none."
            blocks.append(Needs("Cloud motion", need))
        warning, skill = warning_blocks(scope.store)
        findings, tiles = self._headline(skill)
        return Section(
            "clouds",
            "Cloud motion",
            blocks + warning,
            findings,
            tiles,
        )

    def _headline(self, skill: list[str]) -> tuple[list[str], list[Tile]]:
        if not self._moving:
            return skill, []
        days = recorded_days(self._scope.store, "motion")
        clouds = stored_regimes(self._scope.store, days)
        span = f"on {days[0]}" if len(days) == 1 else f"over {len(days):,} days"
        tile = Tile("Cloud motion", "varied", "", f"no typical one {span}")
        if typical := clouds.typical:
            note = f"from {typical.from_deg:.0f}°, {span}"
            tile = Tile("Cloud motion", f"{typical.speed_ms:.1f}", "m/s", note)
        return [" ".join([f"Clouds {span}: {clouds.text()}.", *skill])], [tile]

    def _pair_names(self) -> list[str]:
        return [
            " and ".join(self._scope.sensors[row] for row in pair)
            + (f", {apart_m:,.0f} m" if np.isfinite(apart_m := self._distance_m(pair)) else "")
            for pair in self._pairs
        ]

    def _lag_chart(self) -> Chart:
        plan = self._scope.store.plan
        reach_s = plan.max_lag * plan.period_s
        lags: Spec = {"x0": -reach_s, "dx": plan.period_s}
        traces = [
            *band("Middle half", lags, lags),
            line("Median", BLUE, 2, hovertemplate="%{x} s: %{y:.2f}<extra></extra>", **lags),
            line("Lag that the motion implies", ORANGE, 1.5, "dash", hoverinfo="skip", yaxis="y2"),
        ]
        plot_layout = axes(
            axis("Lag of the second sensor (s)", range=[-reach_s, reach_s]),
            axis("Correlation r", rangemode="tozero"),
            yaxis2={"overlaying": "y", "visible": False, "range": [-1, 1]},
        )
        caption = (
            f"Over the more variable half of the day's {duration(plan.window * plan.period_s)} "
            "windows. The peak stands at the time that a shadow takes from one sensor to the other."
        )
        title = "A pair's correlation over lag"
        return Chart("lag", title, caption, traces, plot_layout, self._variants["lag"], 400)

    def _motion_charts(self) -> list[Chart]:
        compass: Spec = {"tickvals": [0, 90, 180, 270, 360], "range": [-10, 370]}
        compass["ticktext"] = ["N 0", "E 90", "S 180", "W 270", "N 360"]
        kinds = {
            "speed": ("Speed of the clouds", axis("Speed (m/s)", rangemode="tozero"), ".1f} m/s"),
            "direction": ("Where they come from", axis("From (degrees)", **compass), ".0f}°"),
        }
        return [
            Chart(
                name,
                title,
                "",
                [
                    dots(
                        "",
                        BLUE,
                        4,
                        hoverinfo="all",
                        hovertemplate=f"%{{x}}: %{{y:{hover}<extra></extra>",
                    )
                ],
                {"yaxis": yaxis},
                self._variants[name],
                220,
                link="motion",
            )
            for name, (title, yaxis, hover) in kinds.items()
        ]
