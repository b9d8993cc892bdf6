"""The tables behind ``/api/latest`` and ``/api/recent``, made from a snapshot of the live view."""

import threading
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from ...kernels.moving import rolling_cv
from ..engine.grid import UNSET
from ..engine.pairs import groups, positions_m
from ..site.site import Site
from ..site.zones import SECOND_US, to_datetime
from .live_forecast import Outlook
from .view import Snapshot

_LEAST_PATIENCE_S = 10.0
_SPACINGS = 3
_AHEAD_S = 60.0
_DESCRIPTION = dict(role=pl.String, plane=pl.String, latitude=pl.Float64, longitude=pl.Float64)
_STATES = pl.Series(["impossible", "ahead", "silent", "late", "ok"])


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
        age_s, state = self._ages(view, own)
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

    def _ages(self, view: Snapshot, own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each sensor's age in seconds, which grows while no data comes, and its state."""
        now, plan = time.monotonic(), view.ring.plan
        behind_s = ((view.now_us or 0) - own["time_us"]) / SECOND_US
        age_s = np.maximum(behind_s + min(now - view.moved_at, 1e9), 0.0)
        spacing_s = np.maximum(own["spacing_us"] / SECOND_US, plan.period_s)
        least_s = max(_LEAST_PATIENCE_S, self._allowance_s, plan.hold * plan.period_s)
        patience_s = np.maximum(_SPACINGS * spacing_s, least_s)
        overdue = age_s > patience_s
        conditions = [
            np.isnan(own["value"]) & ~overdue,
            -behind_s > np.maximum(patience_s, _AHEAD_S),
            overdue & (now - own["heard_at"] > patience_s),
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
