"""The tables behind ``/api/latest`` and ``/api/recent``, made from a snapshot of the live view."""

import threading
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from ...kernels.moving import rolling_cv
from ..engine.grid import UNSET
from ..engine.pairs import groups, positions_m
from ..site.history import NEVER_US
from ..site.site import Site
from ..site.zones import SECOND_US, to_datetime
from .live_forecast import Outlook
from .view import Snapshot

RETIRED_S = 7 * 86_400
OFF_DUTY = ("retired", "excluded")  # the states in which no sample is expected

_LEAST_PATIENCE_S = 10.0
_SPACINGS = 3
_AHEAD_S = 60.0
_DESCRIPTION = dict(role=pl.String, plane=pl.String, latitude=pl.Float64, longitude=pl.Float64)
_STATES = pl.Series([*OFF_DUTY, "impossible", "ahead", "silent", "late", "ok"])


class _SensorList:
    """Cached facts about the sensors. `groups` hold the ring's rows, in order of name."""

    def __init__(self, site: Site, names: tuple[str, ...]) -> None:
        self.site, self.names = site, names
        self.rows = {name: row for row, name in enumerate(names)}
        self.order = np.array([self.rows[name] for name in sorted(names)], np.int64)
        self.groups = [self.order[group] for group in groups(sorted(names), site)]
        self.lit = np.zeros(len(names), bool)
        xy_m = positions_m(names, site).reshape(-1, 2)
        for group in self.groups:
            self.lit[group] = True
        spans = [(row, *span) for row, name in enumerate(names) for span in site.excluded(name)]
        self.exclusions = np.array(spans, np.int64).reshape(-1, 3)  # row, start and end
        sensors = [site.sensor(name) for name in names]
        columns = {key: [getattr(sensor, key) for sensor in sensors] for key in _DESCRIPTION}
        self.frame = pl.DataFrame({"sensor": names} | columns, {"sensor": pl.String} | _DESCRIPTION)
        self.frame.hstack(
            [_reals("east_m", xy_m[:, 0]), _reals("north_m", xy_m[:, 1])], in_place=True
        )


class Latest:
    """Turns snapshots into tables. Safe across threads."""

    def __init__(self, allowance_s: float) -> None:
        self._allowance_s = allowance_s
        self._lock = threading.RLock()
        self._listing: _SensorList | None = None

    def sensors(
        self,
        view: Snapshot,
        chosen: Sequence[str] | None = None,
        *,
        outlook: Outlook | None = None,
        means: bool = False,
    ) -> pl.DataFrame:
        """A row for each sensor, by name, with its window up to its own latest slot."""
        listing, plan = self._listing_of(view), view.ring.plan
        rows = listing.order if chosen is None else _rows(listing, sorted(set(chosen)))
        rows = rows[view.sensors["time_us"][rows] != UNSET]
        own = view.sensors[rows]
        found = view.ring.trailing(rows, own["head"].copy(), plan.scales if means else ())
        age_s, state = self._ages(view, rows)
        found[age_s > plan.window * plan.period_s] = np.nan
        mean, std = found[:, 0], found[:, 1]
        lit = listing.lit[rows] & (mean > plan.min_mean)
        ahead = (outlook or Outlook.empty(view)).sensors
        stamps = pl.Series("time", own["time_us"]).cast(pl.Datetime("us"))
        columns = [
            stamps.dt.to_string("%Y-%m-%dT%H:%M:%S%.f+00:00"),
            _reals("value", own["value"]),
            _reals("age_s", age_s.round(3)),
            _STATES.gather(state).alias("state"),
            _reals("mean", mean),
            _reals("std", std),
            _reals("cv", np.divide(std, mean, out=np.full(len(rows), np.nan), where=lit)),
            *map(_reals, ("forecast", "forecast_low", "forecast_high"), ahead[:, rows]),
            *([_reals("means", found[:, 2:])] if means and plan.scales else []),
        ]
        return listing.frame[rows].hstack(columns)

    def states(self, view: Snapshot) -> dict[str, str]:
        """The column `state` of `sensors` alone, which takes far less work."""
        rows = np.flatnonzero(view.sensors["time_us"] != UNSET)
        states = _STATES.gather(self._ages(view, rows)[1])
        return {view.names[row]: state for row, state in zip(rows, states, strict=True)}

    def retired(self, view: Snapshot, verdicts: Mapping[str, Any]) -> set[str]:
        """The retired sensors, with those of the daily `verdicts` that the view does not hold.

        After a start it holds only the sensors that were sending.
        """
        states, now_us = self.states(view), view.now_us or 0
        retired = {name for name, state in states.items() if state == "retired"}
        long_ago = to_datetime(now_us - (RETIRED_S + 86_400) * SECOND_US).date().isoformat()
        for row in (*verdicts["findings"], *verdicts["health"]):
            if (name := row["sensor"]) and name not in states:
                spans = view.site.excluded(name)
                declared = any(start <= now_us and end == NEVER_US for start, end in spans)
                if declared or (row.get("last_day") or long_ago) < long_ago:
                    retired.add(name)
        return retired

    def recent(self, view: Snapshot, chosen: Sequence[str], seconds: int) -> dict[str, Any]:
        """The slots up to the data's clock: of the network, and of some sensors."""
        listing, ring, plan = self._listing_of(view), view.ring, view.ring.plan
        count = 0 if view.now_us is None else max(seconds // plan.period_s, 1)
        last, heads = plan.slot(view.now_us or 0), view.sensors["head"]
        members = listing.groups[0] if listing.groups else np.empty(0, np.int64)
        rows = _rows(listing, list(dict.fromkeys(chosen)))
        width = count + plan.window - 1
        mean, least, greatest = ring.envelope(members, heads[members], last, width)
        values = np.vstack([mean, ring.slots(rows, heads[rows], last, width)])
        cv = rolling_cv(values, plan.window, min_mean=plan.min_mean)
        cv[1:][~listing.lit[rows]] = np.nan

        def shown(series: np.ndarray) -> list[float | None]:
            return _reals("", series[width - count :]).to_list()

        start = to_datetime((last - count + 1) * plan.period_us).isoformat() if count else None
        network = {"mean": mean, "min": least, "max": greatest, "cv": cv[0]}
        return {
            "start": start,
            "period_s": plan.period_s,
            "network": {key: shown(series) for key, series in network.items()},
            "sensors": [
                {"sensor": view.names[row], "value": shown(values[place]), "cv": shown(cv[place])}
                for place, row in enumerate(rows, start=1)
            ],
        }

    def _listing_of(self, view: Snapshot) -> _SensorList:
        with self._lock:
            known = self._listing
            if not (known and known.site is view.site and known.names is view.names):
                known = self._listing = _SensorList(view.site, view.names)
            return known

    def _ages(self, view: Snapshot, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each sensor's age in seconds, which grows while no data comes, and its state."""
        now, plan, own = time.monotonic(), view.ring.plan, view.sensors[rows]
        behind_s = ((view.now_us or 0) - own["time_us"]) / SECOND_US
        age_s = np.maximum(behind_s + min(now - view.moved_at, 1e9), 0.0)
        spacing_s = np.maximum(own["spacing_us"] / SECOND_US, plan.period_s)
        least_s = max(_LEAST_PATIENCE_S, self._allowance_s, plan.hold * plan.period_s)
        patience_s = np.maximum(_SPACINGS * spacing_s, least_s)
        overdue = age_s > patience_s
        silent = overdue & (now - own["heard_at"] > patience_s)
        row, start_us, end_us = self._listing_of(view).exclusions.T
        standing = (start_us <= (view.now_us or 0)) & ((view.now_us or 0) < end_us)
        conditions = [
            # By the data's clock, which stands still in an outage of the whole site.
            (silent & (behind_s > RETIRED_S)) | np.isin(rows, row[standing & (end_us == NEVER_US)]),
            np.isin(rows, row[standing]),
            np.isnan(own["value"]) & ~overdue,
            -behind_s > np.maximum(patience_s, _AHEAD_S),
            silent,
            overdue,
        ]
        return age_s, np.select(conditions, range(len(conditions)), len(conditions))


def _rows(listing: _SensorList, names: Sequence[str]) -> np.ndarray:
    return np.array([listing.rows[name] for name in names if name in listing.rows], np.int64)


def _reals(name: str, values: np.ndarray) -> pl.Series:
    """Numbers, or rows of them, with null for NaN."""
    series = pl.Series(name, values.ravel(), nan_to_null=True)
    if values.shape[1:] == (0,):
        return pl.Series(name, [[]] * len(values), pl.List(pl.Float64))
    return series.reshape((-1, values.shape[1])) if values.ndim == 2 else series
