"""Why a slot is missing, impossible or suspect: the table `quality`."""

import math

import numpy as np
import polars as pl

from ...kernels.summaries import block_summary, constant_runs, median, quantiles, runs_of
from .components import minute_components
from .daylight import spans
from .power import stuck_power
from .prepared import PreparedDay

# A slot takes the first reason that applies to it, but "excluded" stands in for "missing".
LEVELS = {
    "missing": "missing",
    "impossible": "impossible",
    "above_limit": "suspect",
    "below_limit": "suspect",
    "stuck": "suspect",
    "disagrees": "suspect",
    "closure": "suspect",
    "diffuse_ratio": "suspect",
    "excluded": "missing",
}
_CODES = {reason: code for code, reason in enumerate(LEVELS, start=1)}

# QCRad's physically possible limits (Long and Shi, 2008): factor * S * mu^power + margin.
_UPPER = {"diffuse": (0.95, 1.2, 50.0), "direct": (1.0, 0.0, 0.0)}
_UPPER_GLOBAL = (1.5, 1.2, 100.0)
_LOWER = -4.0
_LOWER_IN_THE_DARK = -30.0  # thermopiles read below zero under a cold sky
_MOST_OUTSIDE = 1415.0  # W/m2 above the atmosphere, in January
_SUN_WELL_UP = math.sin(math.radians(10.0))

_EARTH_TURN = 2 * math.pi / 86_400
_SHORTEST_STUCK_S = 600
_FEWEST_STUCK_SLOTS = 4
_COARSEST_STEP = 10.0  # W/m2
_PEERS_MOVED = 50.0  # W/m2

_BLOCK_S = 600
_SHORTEST_DISAGREEMENT_S = 3600
_LEAST_SHARE, _LEAST_DIFFERENCE, _SPREADS = 0.2, 30.0, 6.0


def quality_table(prepared: PreparedDay) -> tuple[pl.DataFrame, dict[str, np.ndarray]]:
    """Runs of flagged slots, and each sensor's count of slots by reason."""
    by_minute = np.zeros(prepared.mean.shape, np.uint8)
    for station, light in minute_components(prepared):
        by_minute[station.horizontal] = _CODES["closure"] * light.fails_closure
        # One horizontal sensor that reads low does not put the diffuse one in doubt.
        failing = light.fails_diffuse_ratio
        failing = failing.any(axis=0) & (failing | np.isnan(light.ghi)).all(axis=0)
        by_minute[station.diffuse] = _CODES["diffuse_ratio"] * failing
    for group in prepared.groups:
        disagreeing = _disagreeing(prepared, group)
        by_minute[group] = np.where(disagreeing, _CODES["disagrees"], by_minute[group])
    impossible = prepared.day.grid.impossible - [0, prepared.day.columns.start]
    impossible = impossible[(impossible[:, 1] >= 0) & (impossible[:, 1] < prepared.slots)]
    limits = {
        plane: _limits(prepared, plane) for plane in {each.plane for each in prepared.sensors}
    }

    found: list[np.ndarray] = [np.empty((4, 0), np.int64)]
    for rows in prepared.chunks(np.arange(len(prepared.names))):
        codes = np.zeros((len(rows), prepared.slots), np.uint8)
        for own, row in zip(codes, rows, strict=True):
            values, sensor = prepared.values[row], prepared.sensors[row]
            if sensor.role == "irradiance":
                if by_minute[row].any():
                    own[:] = prepared.on_slots(by_minute[row])
                for start, stop in _stuck(prepared, row):
                    own[start:stop] = _CODES["stuck"]
                lower, upper = limits[sensor.plane]
                own[values < lower] = _CODES["below_limit"]
                own[values > upper] = _CODES["above_limit"]
            elif sensor.role == "power":
                light = prepared.on_slots(np.where(prepared.night, 0.0, prepared.level))
                for start, stop in stuck_power(values, light, prepared.period_s):
                    own[start:stop] = _CODES["stuck"]
            own[np.isnan(prepared.covered(row))] = _CODES["missing"]
            for span_us in prepared.day.site.excluded(prepared.names[row]):
                start, stop = (
                    max(prepared.day.plan.slot(t) - prepared.first_slot, 0) for t in span_us
                )
                own[start:stop][own[start:stop] == _CODES["missing"]] = _CODES["excluded"]
        here = impossible[(impossible[:, 0] >= rows[0]) & (impossible[:, 0] <= rows[-1])]
        codes[here[:, 0] - rows[0], here[:, 1]] = _CODES["impossible"]
        row, start, stop = runs_of(codes)
        found.append(np.stack([rows[row], start, stop, codes[row, start]]))
    row, start, stop, code = np.concatenate(found, axis=1)

    counts = np.zeros((len(LEVELS), len(prepared.names)), np.int32)
    np.add.at(counts, (code - 1, row), (stop - start).astype(np.int32))
    columns = {
        "time": prepared.instants(start),
        "end": prepared.instants(stop),
        "sensor": prepared.named(row),
        "reason": pl.Series(list(LEVELS)).gather(code - 1),
        "level": pl.Series(list(LEVELS.values())).gather(code - 1),
    }
    flagged = dict(zip(LEVELS, counts, strict=True))
    flagged["missing"] = flagged["missing"] + flagged.pop("excluded")
    return pl.DataFrame(columns), flagged


def _limits(prepared: PreparedDay, plane: str | None) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper limit of each slot. Without a location the sun might be anywhere."""
    factor, power, margin = _UPPER.get(plane or "", _UPPER_GLOBAL)
    if prepared.sky is None or not prepared.groups:
        return np.array(_LOWER_IN_THE_DARK), np.array(factor * _MOST_OUTSIDE + margin)
    columns, starts = prepared.day.columns, prepared.edges[:-1]
    highest = prepared.sky.highest[columns][starts]
    may_face_low_sun = plane in ("tilted", "tracking", "rear", "unknown")
    facing = (highest > -0.02) * 1.0 if may_face_low_sun else np.maximum(highest, 0.0)
    upper = factor * prepared.sky.outside * facing**power + margin
    lit = (prepared.sky.height[columns][starts] > _SUN_WELL_UP) & (plane != "direct")
    return prepared.on_slots(np.where(lit, _LOWER, _LOWER_IN_THE_DARK)), prepared.on_slots(upper)


def _stuck(prepared: PreparedDay, row: int) -> list[tuple[int, int]]:
    """Runs of one value that are longer than a clear noon explains, or while the peers changed."""
    values, period_s = prepared.values[row], prepared.period_s
    shortest = max(_SHORTEST_STUCK_S // period_s, _FEWEST_STUCK_SLOTS)
    runs, step = constant_runs(values, shortest, _SHORTEST_STUCK_S // period_s)
    step = step if step <= _COARSEST_STEP else 1.0
    stuck = []
    for start, stop, count in runs.tolist():
        value = values[start]
        first = int(np.searchsorted(prepared.edges, start))
        peers = prepared.peers[row, first : np.searchsorted(prepared.edges, stop, side="right") - 1]
        if value > max(prepared.day.plan.min_mean, 0.0):
            # The top of a cosine of this height stays within one step for so long.
            noon_s = 2 * math.sqrt(2 * step / value) / _EARTH_TURN
            noon_s *= 3 if prepared.sensors[row].plane == "direct" else 1
            moved = np.fmax.reduce(peers, initial=np.nan) - np.fmin.reduce(peers, initial=np.nan)
            left_behind = moved > max(_PEERS_MOVED, 20 * step)
            if count * period_s >= noon_s * (0.75 if left_behind else 2.5):
                stuck.append((start, stop))
        else:
            # A constant value is normal at night: flag it only while the peers are bright.
            stuck += [
                (int(prepared.edges[first + begin]), int(prepared.edges[first + end]))
                for begin, end in spans(peers > value + _PEERS_MOVED)
                if (end - begin) * prepared.step_s >= 3 * _SHORTEST_STUCK_S
            ]
    return stuck


def _disagreeing(prepared: PreparedDay, group: np.ndarray) -> np.ndarray:
    """By minute, which sensors stay far above or below the network's median for an hour."""
    minutes = prepared.mean.shape[1]
    flags = np.zeros((len(group), minutes), bool)
    if len(group) < 3 or not minutes:
        return flags
    size = max(_BLOCK_S // prepared.step_s, 1)
    edges = np.append(np.arange(0, minutes, size), minutes)
    means = block_summary(prepared.mean[group], edges)[0]
    middle = np.where((means == means).sum(axis=0) >= 3, median(means.T), np.nan)
    difference = means - middle
    spread = median(np.abs(difference).T)
    # Few sensors show their spread poorly in one block, so the day's usual spread counts too.
    lit = middle > max(prepared.day.plan.min_mean, 0.0)
    usual = quantiles((spread[lit] / middle[lit])[None], (0.75,))[0, 0]
    allowed = np.fmax(_SPREADS * spread, np.fmax(_LEAST_SHARE, _SPREADS * usual) * middle)
    allowed = np.maximum(allowed, _LEAST_DIFFERENCE)
    side = (difference > allowed).astype(np.int8) - (difference < -allowed)
    for row, start, stop in zip(*runs_of(side), strict=True):
        if (edges[stop] - edges[start]) * prepared.step_s >= _SHORTEST_DISAGREEMENT_S:
            flags[row, edges[start] : edges[stop]] = True
    return flags
