"""The summary that `replay` returns: counts of samples, coverage, variability and clouds."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path

import numpy as np
import polars as pl

from ..checks.peers import read_profiles, site_now
from ..checks.record import stored_record
from ..engine.pairs import ALL_PAIRS_UP_TO, pyranometers
from ..formatting import listed
from ..site.history import matches
from ..site.site import Site
from ..site.zones import day_bounds, to_datetime
from ..sources.doubts import check_light
from ..store.dated_site import site_on
from ..store.reading import read_parts
from ..store.store import Store
from ..store.strays import end_before_strays, stray_warning
from ..tabular.ordering import Change
from ..tabular.samples import ReadStats, RoleDoubt, some_names
from .cloud_regimes import stored_regimes

_CV_BINS = np.geomspace(1e-5, 1e2, 20_001)  # each under 0.1% wide


@dataclass(frozen=True)
class Summary:
    """The outcome of `replay`. The measures cover the days of its input; None is "undefined".

    `coverage` is the share of slots filled between each day's first and last sample, and
    `daylight_coverage` that of the days' whole daylight. `cv_median` and `cv_p95` are of single
    sensors' windows in daylight. `cv_single`, `cv_network` and `cv_independent` are means over the
    network's windows, defined as `cv_single`, `cv_sum` and `cv_independent` of `Smoothing`.
    `cloud_speed_ms` and `cloud_from_deg` are given only if most windows agree on them; `clouds`
    describes the motion in words either way.
    `doubts` are the `warnings` about a sensor's role or plane, with the settings that decide them.
    `ignored` counts by name the values of the columns and series that are not stored.
    """

    store: Path
    sensors: dict[str, int]
    first: datetime
    last: datetime
    days: int
    days_computed: int
    period_s: int
    window_s: int
    added: int
    duplicates: int
    conflicts: int
    missing: int
    impossible: int
    set_aside: dict[str, int]
    set_aside_in: Path | None
    coverage: float | None
    daylight_coverage: float | None
    cv_median: float | None
    cv_p95: float | None
    cv_single: float | None
    cv_network: float | None
    cv_independent: float | None
    cloud_speed_ms: float | None
    cloud_from_deg: float | None
    warnings: tuple[str, ...]
    doubts: tuple[RoleDoubt, ...] = ()
    ignored: dict[str, int] = field(default_factory=dict)
    clouds: str | None = None

    def summary(self) -> str:
        """A few lines for a person to read."""
        sensors = ", ".join(f"{count:,} {kind}" for kind, count in self.sensors.items())
        days = f"{self.days:,} day{'s' * (self.days != 1)}"
        lines = {
            "Store": str(self.store) + ("" if self.days_computed else " (already up to date)"),
            "Sensors": sensors,
            "Span": f"{self.first:%Y-%m-%d %H:%M:%S} to {self.last:%Y-%m-%d %H:%M:%S %Z}, "
            f"{days}, on a {self.period_s} s grid",
            "Samples": _counts(
                {
                    "new": self.added,
                    "already stored": self.duplicates,
                    "replacing other values (those are in aside/replaced)": self.conflicts,
                }
            ),
            "Coverage": self.coverage is not None
            and f"{self.coverage:.1%} of the time logged, "
            f"{self.daylight_coverage or 0:.1%} of daylight",
            "Variability": self._variability(),
            "Smoothing": self._smoothing(),
            "Clouds": self.clouds,
            "Set aside": _counts(
                {"missing values": self.missing, "impossible slots": self.impossible}
                | {f"({reason})": count for reason, count in self.set_aside.items()}
            )
            + (f"; see {self.set_aside_in}" if self.set_aside_in else ""),
            "Ignored": self.ignored
            and f"{sum(self.ignored.values()):,} values of {some_names([*self.ignored], 12)}",
        }
        return "\n".join(f"{label:<12} {text}" for label, text in lines.items() if text)

    def _variability(self) -> str:
        if self.cv_median is None or self.cv_p95 is None:
            return "none: no pyranometer has a window with enough samples in daylight"
        return (
            f"CV over {self.window_s} s in daylight: median {self.cv_median:.3f}, "
            f"95th percentile {self.cv_p95:.3f}"
        )

    def _smoothing(self) -> str | None:
        if not self.cv_single or self.cv_network is None:
            return None
        return (
            f"mean CV {self.cv_single:.3f} for one sensor, {self.cv_network:.3f} for their sum "
            f"({1 - self.cv_network / self.cv_single:.0%} less); "
            f"independent sensors would give {self.cv_independent:.3f}"
        )


def summarise(
    store: Store,
    days: Sequence[date],
    change: Change,
    stats: ReadStats,
    *,
    computed: int,
    kept_in: Path | None,
) -> Summary:
    """Summarise days of a store, with one of them in memory at a time."""
    measures = _Measures()
    for day in days:
        measures.add(store, day)
    names = sorted(measures.names)
    first, last = store.parts("samples", days[0])[0], store.parts("samples", days[-1])[-1]
    last_day = min(days[-1], end_before_strays(store) or date.max)
    if last_day < days[-1] and (warning := stray_warning(store)):
        stats.warn(warning)
    sensors = map(site_on(store, last_day).sensor, names)
    kinds = Counter(
        f"{sensor.plane} irradiance" if sensor.role == "irradiance" else str(sensor.role)
        for sensor in sensors
    )
    single, network, independent = (
        (measures.smoothing / measures.windows).tolist() if measures.windows else [None] * 3
    )
    clouds = stored_regimes(store, days)
    record = stored_record(store, last_day)
    check_light(record.names, read_profiles(record), site_now(record)).tell(stats)
    return Summary(
        store=store.path,
        sensors=dict(kinds.most_common()),
        first=to_datetime(first.start_us, store.zone),
        last=to_datetime(last.end_us - 1, store.zone),
        days=measures.days or len(days),
        days_computed=computed,
        period_s=store.plan.period_s,
        window_s=store.plan.window * store.plan.period_s,
        added=change.added,
        duplicates=change.duplicates,
        conflicts=change.conflicts,
        missing=stats.missing,
        impossible=measures.impossible,
        set_aside=dict(stats.aside),
        set_aside_in=kept_in,
        coverage=measures.filled / measures.slots if measures.slots else None,
        daylight_coverage=measures.coverage / measures.sensor_days
        if measures.sensor_days
        else None,
        cv_median=measures.cv_quantile(0.5),
        cv_p95=measures.cv_quantile(0.95),
        cv_single=single,
        cv_network=network,
        cv_independent=independent,
        clouds=clouds.text() if clouds.windows else None,
        cloud_speed_ms=clouds.typical.speed_ms if clouds.typical else None,
        cloud_from_deg=clouds.typical.from_deg if clouds.typical else None,
        warnings=(*stats.warnings, *_warnings(store, names, measures)),
        doubts=tuple(stats.doubts),
        ignored=dict(stats.ignored),
    )


class _Measures:
    """Running totals and histograms, whose size does not depend on the number of days."""

    def __init__(self) -> None:
        self.names: set[str] = set()
        self.windowed: set[str] = set()
        self.complete: set[str] = set()
        self.days = 0
        self.coverage, self.sensor_days, self.impossible, self.windows = 0.0, 0, 0, 0
        self.filled, self.slots = 0, 0
        self.smoothing = np.zeros(3)
        self._cv = np.zeros(len(_CV_BINS) + 1, np.int64)

    def add(self, store: Store, day: date) -> None:
        start_us, end_us = day_bounds(day, store.zone)

        def rows(table: str, *columns: str) -> pl.DataFrame | None:
            parts = list(read_parts(store, table, start=start_us, end=end_us, columns=columns))
            return pl.concat(parts) if parts else None

        with store.opened("samples", day) as parts:
            self.names.update(name for part in parts for name in part.runs())
        daily = rows("days", "sensor", "coverage", "complete", "valid_slots", "impossible_slots")
        if daily is not None:
            self.days += 1
            self.complete.update(daily.filter("complete")["sensor"])
            first_us, last_us = parts[0].part.start_us, parts[-1].part.end_us - 1
            logged = store.plan.slot(last_us) - store.plan.slot(first_us) + 1
            self.filled += int(daily["valid_slots"].clip(upper_bound=logged).sum())
            self.slots += logged * len(daily)
            self.coverage += float(daily["coverage"].sum())
            self.sensor_days += daily["coverage"].count()
            self.impossible += int(daily["impossible_slots"].sum())
        if (variation := rows("variation", "time", "sensor", "mean", "std", "cv")) is not None:
            self.windowed.update(variation["sensor"].unique())
            bins = np.searchsorted(_CV_BINS, variation["cv"].drop_nulls().to_numpy())
            self._cv += np.bincount(bins, minlength=len(self._cv))
            network = rows("network", "time", "sensors", "cv", "cv_independent", "plane")
            if network is not None:
                self._add_smoothing(site_on(store, day), variation, network)

    def _add_smoothing(self, site: Site, variation: pl.DataFrame, network: pl.DataFrame) -> None:
        planes = {name: site.sensor(name).plane for name in variation["sensor"].unique()}
        plane = pl.col("sensor").replace_strict(planes).alias("plane")
        single = variation.group_by("time", plane).agg(single=pl.sum("std") / pl.sum("mean"))
        windows = network.filter(pl.col("sensors") > 1).join(single, on=["time", "plane"])
        values = windows.sort("time").select("single", "cv", "cv_independent").drop_nulls()
        self.smoothing += values.to_numpy().sum(axis=0)
        self.windows += len(values)

    def cv_quantile(self, share: float) -> float | None:
        if not self._cv.any():
            return None
        index = _quantile_bin(self._cv, share)
        return float(_CV_BINS[index - 1]) if index else 0.0


def _quantile_bin(counts: np.ndarray, share: float) -> int:
    return int(np.searchsorted(np.cumsum(counts), share * counts.sum()))


def _warnings(store: Store, names: list[str], measures: _Measures) -> list[str]:
    site = site_on(store)
    light = [names[row] for row in pyranometers(names, site)]
    unplaced = [name for name in light if not site.sensor(name).position]
    warnings = []
    if not light:
        warnings.append("no sensor measures irradiance; `heliostream inspect FILE` shows the roles")
    windowless = [name for name in light if name not in measures.windowed]
    if slow := [name for name in windowless if name in measures.complete]:
        warnings.append(
            f"the samples of {listed(slow)} are slower than the {store.plan.period_s} s grid, and "
            "give daily totals but no variability. For that, set period_s to their interval"
        )
    if sparse := [name for name in windowless if name not in measures.complete]:
        warnings.append(
            f"no window of {listed(sparse)} has four fifths of its slots filled. For a slower "
            "logger, or one that records on change, set --hold-s or period_s"
        )
    if unplaced and site.has_positions:
        warnings.append(f"no position is known for {listed(unplaced)}")
    elif len(unplaced) > ALL_PAIRS_UP_TO and site.analysis.pairs is None:
        warnings.append("without --positions, sensors are paired with their neighbours by name")
    paired = {name for pair in site.analysis.pairs or () for name in pair}
    if unknown := sorted(paired - set(store.names)):
        warnings.append(f"analysis.pairs names {listed(unknown)}, which the store does not have")
    if idle := _idle_entries(site, store.names):
        warnings.append(f"changes or events name {listed(idle)}, which the store does not have")
    return warnings


def _idle_entries(site: Site, names: Sequence[str]) -> list[str]:
    """The names and patterns in changes and events that concern none of the sensors."""
    used = (
        {(change.start, change.note) for name in names for _, change in site.changes(name)}
        if site.change_times_us
        else ()
    )
    idle = {
        key
        for key, section in site.sensors.items()
        if any((change.start, change.note) not in used for change in section.changes or ())
    }
    for key in {key for event in site.events for key in event.sensors or ()}:
        if not any(matches(name, key) for name in names):
            idle.add(key)
    return sorted(idle)


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {kind}" for kind, count in counts.items() if count) or "nothing"
