"""The findings `clock` and `position` in a network, from the lag residuals of recent days."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from ...kernels.summaries import median
from ..engine.pairs import groups, positions_m
from ..site.positions import moved_by
from .finding import Evidence, Finding, Trace
from .network_fit import FEWEST_WINDOWS
from .record import Record
from .remedies import clock_lines, position_lines
from .residual_fit import Residuals

LOOK_BACK_DAYS = 30

_POOLED_DAYS = 4
_LEAST_OFFSET_S = 1.4
_LEAST_MOVE_M = 20.0
_SURVEY_M = 8.0  # under slow clouds, so small an error of position outweighs a clock's
# Gains in log likelihood: to name a clock, to name a position, and to rule out the other.
_CLOCK_GAIN, _POSITION_GAIN, _MARGIN = 7.0, 12.0, 5.0
_COMPASS = (
    "north",
    "north-east",
    "east",
    "south-east",
    "south",
    "south-west",
    "west",
    "north-west",
)


@dataclass(frozen=True)
class _Fits:
    """For each sensor, the best clock offset and the best displacement, and their gains."""

    residuals: Residuals
    offset_s: np.ndarray
    moved_m: np.ndarray
    clock_gain: np.ndarray
    position_gain: np.ndarray

    @classmethod
    def of(cls, windows: np.ndarray, period_s: int) -> "_Fits":
        residuals = Residuals.of(windows, period_s)
        offset_s, moved_m = residuals.offset_s(), residuals.moved_m()
        gains = residuals.gain(offset_s[:, None]), residuals.gain(residuals.shift_s(moved_m))
        return cls(residuals, offset_s, moved_m, *gains)

    @property
    def lead(self) -> np.ndarray:
        """Over 1 where the position is ruled out, and under -1 where the clock is."""
        lesser = np.minimum(self.clock_gain, self.position_gain).clip(0)
        return (self.clock_gain - self.position_gain) / (_MARGIN + 0.1 * lesser)

    def gain_on(self, others: Residuals) -> np.ndarray:
        """How well the better of the two faults explains other residuals."""
        return np.maximum(
            others.gain(self.offset_s[:, None]), others.gain(others.shift_s(self.moved_m))
        )

    def faults(self, period_s: int) -> tuple[np.ndarray, np.ndarray]:
        """Which sensors may have a wrong clock, and which a wrong position."""
        offset_s, shift_s = np.abs(self.offset_s), self.residuals.shift_s(self.moved_m)
        clock = (self.clock_gain > _CLOCK_GAIN) & (offset_s > max(_LEAST_OFFSET_S, period_s / 2))
        clock &= self.lead >= -1
        slowness = np.linalg.norm(self.residuals.slowness, axis=2) + 0 * self.residuals.lag_s
        clock &= offset_s > _SURVEY_M * median(slowness)
        # A remote sensor is often matched with other clouds, whose lags scatter widely.
        scatter_s = self.residuals.scatter_s(self.offset_s[:, None])
        clock &= scatter_s < np.minimum(2 * period_s + offset_s / 2, offset_s)
        typical_s = median(np.abs(shift_s + 0 * self.residuals.lag_s))
        position = (self.position_gain > _POSITION_GAIN) & (typical_s > period_s / 2)
        position &= np.hypot(*self.moved_m.T) > _LEAST_MOVE_M
        position &= self.residuals.scatter_s(shift_s) < typical_s / 2.5
        return clock, position & (self.lead < -1)


def judge(record: Record) -> Iterator[Finding]:
    """The faults that each sensor's last days of broken cloud show."""
    if not record.site.has_positions:
        return
    windows = record.summary("lag_residuals", LOOK_BACK_DAYS)
    if not windows.size:
        return
    windows = windows.reshape(*windows.shape[:2], -1, 3)
    for group in groups(record.names, record.site.at()):
        yield from _Network(record, group, windows[group]).findings()


class _Network:
    """Sensors of one orientation. Each has its own days that can be judged, the newest first."""

    def __init__(self, record: Record, group: np.ndarray, windows: np.ndarray) -> None:
        self._record, self._group = record, group
        self._site, self._period_s = record.site.at(), record.period_s
        self._names = [record.names[row] for row in group]
        self._xy_m = positions_m(self._names, self._site)
        usable = np.isfinite(windows[..., 0]).sum(axis=2) >= FEWEST_WINDOWS
        usable &= np.isfinite(self._xy_m[:, :1])
        order = np.argsort(-np.arange(1, LOOK_BACK_DAYS + 1) * usable, axis=1, kind="stable")
        self._days = usable.sum(axis=1)
        self._dates = record.dates(LOOK_BACK_DAYS)[order]
        windows[~usable] = np.nan
        self._windows = np.take_along_axis(windows, order[..., None, None], axis=1)

    def findings(self) -> Iterator[Finding]:
        if not self._days.any():
            return
        newest = _Fits.of(self._windows[:, :1], self._period_s)
        pooled = _Fits.of(self._windows[:, :_POOLED_DAYS], self._period_s)
        lasting = (np.maximum(pooled.clock_gain, pooled.position_gain) > _CLOCK_GAIN) & (
            pooled.gain_on(newest.residuals) > 0
        )
        fresh = np.maximum(newest.clock_gain, newest.position_gain) > _CLOCK_GAIN
        runs = {
            row: self._run(row, 1 if fresh[row] else _POOLED_DAYS)
            for row in np.flatnonzero(fresh | lasting).tolist()
        }
        swaps = {row: swap for row, run in runs.items() if (swap := self._swap(row, *run))}
        done: set[int] = set()
        for row in sorted(swaps, key=lambda row: -swaps[row][0]):
            if not done & {row, other := swaps[row][1]}:
                done |= {row, other}
                days = runs[row][0]
                yield from (
                    self._swapped(*pair, days, row) for pair in ((row, other), (other, row))
                )
        for row, (days, fits) in runs.items():
            clock, position = fits.faults(self._period_s)
            if row not in done and (clock[0] or position[0]):
                yield (self._late if clock[0] else self._misplaced)(row, days, fits)

    def _run(self, row: int, days: int) -> tuple[int, _Fits]:
        """For how many days the fault of a sensor's last `days` has lasted, and their fit."""
        fits = _Fits.of(self._windows[row : row + 1, :days], self._period_s)
        each_day = Residuals.of(self._windows[row, : self._days[row]], self._period_s)
        # A day counts for no more than a little, so that one sound day ends a run of faulty ones.
        gains = np.minimum(fits.gain_on(each_day), _CLOCK_GAIN)
        days = int(gains.cumsum().argmax()) + 1
        return days, _Fits.of(self._windows[row : row + 1, :days], self._period_s)

    def _swap(self, row: int, days: int, fits: _Fits) -> tuple[float, int] | None:
        """The sensor in whose place this one is, if that one's residuals bear the exchange out."""
        apart_m = self._xy_m - self._xy_m[row]
        others = np.flatnonzero(np.hypot(*apart_m.T) > _LEAST_MOVE_M / 2)
        if not len(others):
            return None
        apart_m, own = apart_m[others], fits.residuals.only([0] * len(others))
        gain = own.gain(own.shift_s(apart_m))
        best = max(fits.clock_gain[0], fits.position_gain[0])
        fitting = gain > max(0.7 * best - 2, _CLOCK_GAIN)
        if not fitting.any():
            return None
        others, apart_m, gain = others[fitting], apart_m[fitting], gain[fitting]
        theirs = _Fits.of(self._windows[others, :days], self._period_s)
        back = theirs.residuals.gain(theirs.residuals.shift_s(-apart_m))
        their_best = np.maximum(theirs.clock_gain, theirs.position_gain)
        total = (gain + back) * (back > np.maximum(0.7 * their_best - 2, _MARGIN))
        if total.max() < _POSITION_GAIN + _MARGIN:
            return None
        return float(total.max()), int(others[total.argmax()])

    def _since(self, row: int, days: int) -> date:
        return self._dates[row, days - 1].item()

    def _doubt(self, row: int, offset_s: float) -> str:
        """A small offset of one of two sensors that time each other may be the other's."""
        ways_m = self._record.summary("lag_partner_m", LOOK_BACK_DAYS)[self._group[row]]
        way_m = ways_m[self._record.dates(LOOK_BACK_DAYS) == self._dates[row, 0]][0]
        if abs(offset_s) > 20 * self._period_s or not np.isfinite(way_m).any():
            return ""
        other = self._names[np.nanargmin(np.hypot(*(self._xy_m - self._xy_m[row] - way_m).T))]
        return f" Only {other} was in line with it and the wind, so the fault may be {other}'s."

    def _late(self, row: int, days: int, fits: _Fits) -> Finding:
        name, since, offset_s = self._names[row], self._since(row, days), float(fits.offset_s[0])
        offset_s = round(offset_s, 1 if abs(offset_s) < 10 else None)
        message = (
            f"{name} sees the clouds {abs(offset_s):g} s {'later' if offset_s > 0 else 'earlier'} "
            f"than its neighbours and the wind imply, since {since} at the latest"
        )
        advice = "Check its logger's clock"
        if fits.lead[0] > 1:
            message += ". The offset is the same in any wind, so it is not its position."
        else:
            message += (
                ". It could be either its clock or its position, which would be about "
                f"{_way(fits.moved_m[0])} of the site file's: "
                "the wind has varied too little to tell."
            )
            advice += " and its position"
        message += self._doubt(row, offset_s)
        if 0 < offset_s < 10:
            advice += ". A slower type of pyranometer would lag in the same way"
        advice += ". To correct the stored stamps, add to the site file:\n"
        advice += clock_lines(self._site, name, since, offset_s)
        evidence = self._evidence(row, days, fits.moved_m[0], offset_s)
        return Finding(name, "clock", offset_s, since, message, advice, evidence)

    def _misplaced(self, row: int, days: int, fits: _Fits) -> Finding:
        name, since, moved_m = self._names[row], self._since(row, days), fits.moved_m[0]
        message = (
            f"{name} sees the clouds as if it stood about {_way(moved_m)} of where the site file "
            f"puts it, since {since} at the latest. Its lag changes with the wind, so it is not "
            "its clock."
        )
        away_m = np.hypot(*(self._xy_m - self._xy_m[row] - moved_m).T)
        if np.nanmin(away_m) < np.hypot(*moved_m) / 4:
            message += f" That is near {self._names[np.nanargmin(away_m)]}: are the two swapped?"
        advice = (
            "Check where it stands, as the estimate is rough across the wind. "
            "Then add to the site file:\n"
        ) + position_lines(name, since, moved_by(self._position(row), *moved_m))
        evidence = self._evidence(row, days, moved_m, float(fits.offset_s[0]))
        return Finding(
            name, "position", round(np.hypot(*moved_m)), since, message, advice, evidence
        )

    def _swapped(self, row: int, other: int, days: int, dated_by: int) -> Finding:
        name, partner, since = self._names[row], self._names[other], self._since(dated_by, days)
        moved_m = self._xy_m[other] - self._xy_m[row]
        message = (
            f"{name} and {partner} seem to be swapped: each sees the clouds as it would in the "
            f"other's place, {np.hypot(*moved_m):.0f} m away, since {since} at the latest."
        )
        advice = "Check their labels and wiring. To exchange their places, add to the site file:\n"
        advice += position_lines(name, since, self._position(other))
        evidence = self._evidence(row, days, moved_m, None)
        return Finding(
            name, "position", round(np.hypot(*moved_m)), since, message, advice, evidence
        )

    def _position(self, row: int) -> tuple[float, float]:
        position = self._site.sensor(self._names[row]).position
        assert position is not None  # only sensors with one are judged
        return position

    def _evidence(
        self, row: int, days: int, moved_m: np.ndarray, offset_s: float | None
    ) -> Evidence:
        """The residuals over the clouds' slowness along the displacement, with both fits."""
        windows = self._windows[row, : min(days, 10)].reshape(-1, 3)
        distance_m = max(float(np.hypot(*moved_m)), 1e-9)
        along = 100 * windows[:, 1:] @ moved_m / distance_m
        ends = np.array([np.nanmin(along, initial=0), np.nanmax(along, initial=0)])
        traces = [
            Trace("A window of broken cloud", along, windows[:, 0]),
            Trace(f"If it stood {_way(moved_m)}", ends, ends * distance_m / 100, "line"),
        ]
        if offset_s is not None:
            traces.append(Trace("If its clock were off", ends, np.full(2, offset_s), "line"))
        return Evidence(
            f"How late {self._names[row]} sees the clouds; a sound sensor scatters around 0",
            f"Time that the clouds take for 100 m to the {_point(moved_m)} (s)",
            "Lag residual (s)",
            tuple(traces),
        )


def _point(moved_m: np.ndarray) -> str:
    return _COMPASS[round(np.degrees(np.arctan2(*moved_m)) / 45) % 8]


def _way(moved_m: np.ndarray) -> str:
    return f"{np.hypot(*moved_m):,.0f} m {_point(moved_m)}"
