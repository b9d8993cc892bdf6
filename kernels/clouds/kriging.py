"""Forecasts from upwind sensors, by kriging in the frame that moves with the clouds.

In that frame a sensor's past is a track. The cloud that will stand over a sensor lies near the
tracks of those upwind of it, and each gives the stretch of its track that came nearest.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..simd.jit import compiled

_NEIGHBOURS = 4
_TAPS = _NEIGHBOURS + 1  # and the sensor's own last value

# Chosen on one day of the Oahu grid, 2010-03-20. The skill is flat around each.
_RANGE_M = 400.0  # over which correlation falls to 1/e
_AGEING = 0.15  # a metre travelled costs as much as this many metres across the wind
_NUGGET = 0.05  # the share of variance by which two instruments differ
_MAX_MISS_M = 250.0
_MAX_MISS_SHARE = 0.7  # of the distance that the clouds cover within the horizon
_BLUR = 0.7
_MAX_OFFSET = 0.03  # of the light: a larger difference between two sensors is taken to be cloud


@dataclass(frozen=True)
class Taps:
    """Each forecast as a weighted sum of means, in (motions, sensors, horizons, taps) arrays.

    A mean is over the samples of `sensor` from `newest` to `oldest` slots ago; the cloud now
    overhead passed that sensor `travel` slots ago. The first tap is the forecast sensor's own last
    value, and its `sensor` is -1 where nothing lies upwind.
    """

    sensor: np.ndarray
    newest: np.ndarray
    oldest: np.ndarray
    travel: np.ndarray
    weight: np.ndarray


def upwind_taps(
    xy_m: np.ndarray, speed: np.ndarray, from_deg: np.ndarray, horizons: np.ndarray, history: int
) -> Taps:
    """Choose and weigh the samples for each motion. No tap reaches `history` slots back.

    `speed` is in metres a slot and `horizons` are in slots. NaN in `xy_m` leaves a sensor out.
    """
    sine, cosine = (turn(np.radians(from_deg))[:, None] for turn in (np.sin, np.cos))
    upwind_m = xy_m[:, 0] * sine + xy_m[:, 1] * cosine
    across_m = xy_m[:, 0] * cosine - xy_m[:, 1] * sine
    order = np.argsort(across_m, axis=1, kind="stable")
    shape = (*order.shape, len(horizons), _TAPS)
    taps = Taps(
        np.full(shape, -1, np.int32),
        np.zeros(shape, np.int32),
        np.zeros(shape, np.int32),
        np.zeros(shape, np.int32),
        np.zeros(shape),
    )
    _choose(
        np.take_along_axis(upwind_m, order, axis=1),
        np.take_along_axis(across_m, order, axis=1),
        order,
        np.array(speed, np.float64),
        np.array(horizons, np.float64),
        history,
        taps.sensor,
        taps.newest,
        taps.oldest,
        taps.travel,
        taps.weight,
    )
    return taps


def apply_taps(values: np.ndarray, taps: Taps, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Forecasts made at the columns from ``starts[0]`` on: (sensors, horizons, columns), or NaN.

    Motion ``m`` holds in the columns ``[starts[m], stops[m])`` of the (sensors, time) `values`. A
    forecast reads no later column than its own.
    """
    starts, stops = np.array(starts, np.int64), np.array(stops, np.int64)
    if (len(starts), len(values)) != taps.sensor.shape[:2] or len(stops) != len(starts):
        raise ValueError("the taps were chosen for another number of motions or sensors")
    if starts.min() < max(starts[0], 0) or stops.max() > values.shape[1] or (stops < starts).any():
        raise ValueError("the motions' columns must rise, and lie within the values")
    # Padding with missing samples lets every tap reach back without a test in the loop.
    reach = int(max(taps.oldest.max(initial=0), taps.travel.max(initial=0)))
    first = starts[0] - reach
    recent = np.full((len(values), stops.max() - first), np.nan)
    recent[:, max(-first, 0) :] = values[:, max(first, 0) : stops.max()]
    out = np.full((*taps.sensor.shape[1:3], stops.max() - starts[0]), np.nan)
    arrays = (taps.sensor, taps.newest, taps.oldest, taps.travel, taps.weight)
    _apply(recent, *arrays, starts - first, stops - first, out)
    return out


@compiled
def _choose(
    upwind_m: np.ndarray,
    across_m: np.ndarray,
    order: np.ndarray,
    speeds: np.ndarray,
    horizons: np.ndarray,
    history: int,
    sensor: np.ndarray,
    newest: np.ndarray,
    oldest: np.ndarray,
    travel: np.ndarray,
    weight: np.ndarray,
) -> None:
    near, miss_m = np.empty(_NEIGHBOURS + 1, np.int64), np.empty(_NEIGHBOURS + 1)
    points, system = np.empty((_TAPS, 3)), np.empty((_TAPS, _TAPS))
    for motion in range(len(speeds)):
        speed, upwind, across = speeds[motion], upwind_m[motion], across_m[motion]
        for own in range(len(upwind)):
            for ahead in range(len(horizons)):
                horizon = horizons[ahead]
                count = _nearest(upwind, across, own, speed, horizon, history, near, miss_m)
                if count == 1 or miss_m[1] > min(_MAX_MISS_M, _MAX_MISS_SHARE * speed * horizon):
                    continue
                at = (motion, order[motion, own], ahead)
                for tap in range(count):
                    slots = (upwind[near[tap]] - upwind[own]) / speed
                    age = max(slots - horizon, 0.0)
                    points[tap, 0] = across[near[tap]] - across[own]
                    points[tap, 1] = speed * max(horizon - slots, 0.0)
                    points[tap, 2] = _AGEING * speed * (horizon + age)
                    # The further a track passes, the less its fine detail holds.
                    blur = _BLUR * math.hypot(points[tap, 0], points[tap, 2]) / speed
                    blur = min(blur, age) if tap else 0.0
                    sensor[at][tap] = order[motion, near[tap]]
                    newest[at][tap] = max(0, int(age - blur + 0.5))
                    oldest[at][tap] = min(history - 1, int(age + blur + 0.5))
                    travel[at][tap] = int(slots + 0.5)
                _krige(points, count, system, weight[at])


@compiled
def _nearest(
    upwind: np.ndarray,
    across: np.ndarray,
    own: int,
    speed: float,
    horizon: float,
    history: int,
    near: np.ndarray,
    miss_m: np.ndarray,
) -> int:
    """Fill `near` with `own` and then the sensors whose tracks miss the coming cloud least.

    Sensors are in order across the wind, so the search stops as soon as none further can do better.
    """
    near[0], count = own, 1
    miss_m[:] = 1.5 * _MAX_MISS_M
    for side in (-1, 1):
        other = own + side
        while 0 <= other < len(across) and abs(across[other] - across[own]) < miss_m[-1]:
            distance, path = upwind[other] - upwind[own], speed * horizon
            short, aged = max(path - distance, 0.0), _AGEING * max(path, distance)
            miss = math.sqrt((across[other] - across[own]) ** 2 + short * short + aged * aged)
            if 0.0 < distance < speed * (history - 1) and miss < miss_m[-1]:
                place = min(count, _NEIGHBOURS)
                count = place + 1
                while place > 1 and miss_m[place - 1] > miss:
                    near[place], miss_m[place] = near[place - 1], miss_m[place - 1]
                    place -= 1
                near[place], miss_m[place] = other, miss
            other += side
    return count


@compiled
def _krige(points: np.ndarray, count: int, system: np.ndarray, weight: np.ndarray) -> None:
    """Weigh `points` for the origin, under an exponential correlation."""
    for row in range(count):
        x, y, z = points[row, 0], points[row, 1], points[row, 2]
        weight[row] = math.exp(-math.sqrt(x * x + y * y + z * z) / _RANGE_M)
        system[row, row] = 1.0 + (_NUGGET if row else 0.0)
        for column in range(row):
            squared = (x - points[column, 0]) ** 2 + (y - points[column, 1]) ** 2
            apart = math.sqrt(squared + (z - points[column, 2]) ** 2)
            system[row, column] = system[column, row] = math.exp(-apart / _RANGE_M)
    # The matrix is positive definite, so elimination needs no pivoting.
    for pivot in range(count):
        for row in range(pivot + 1, count):
            factor = system[row, pivot] / system[pivot, pivot]
            weight[row] -= factor * weight[pivot]
            for column in range(pivot + 1, count):
                system[row, column] -= factor * system[pivot, column]
    for row in range(count - 1, -1, -1):
        for column in range(row + 1, count):
            weight[row] -= system[row, column] * weight[column]
        weight[row] /= system[row, row]


@compiled
def _apply(
    values: np.ndarray,
    sensor: np.ndarray,
    newest: np.ndarray,
    oldest: np.ndarray,
    travel: np.ndarray,
    weight: np.ndarray,
    starts: np.ndarray,
    stops: np.ndarray,
    out: np.ndarray,
) -> None:
    sums = np.zeros((len(values), values.shape[1] + 1))
    counts = np.zeros((len(values), values.shape[1] + 1), np.int32)
    for row in range(len(values)):
        total, count = 0.0, 0
        for column in range(values.shape[1]):
            if math.isfinite(values[row, column]):
                total, count = total + values[row, column], count + 1
            sums[row, column + 1], counts[row, column + 1] = total, count
    heard = np.empty(out.shape[2])
    for motion in range(len(starts)):
        start, length = starts[motion], stops[motion] - starts[motion]
        for own in range(len(values)):
            now = values[own, start:]
            for ahead in range(out.shape[1]):
                at = (motion, own, ahead)
                if sensor[at][0] < 0:
                    continue
                forecast = out[own, ahead, start - starts[0] :]
                for slot in range(length):
                    forecast[slot], heard[slot] = now[slot], 0.0
                # Summed as changes from the last value, so a silent sensor's weight falls to that.
                for tap in range(1, _TAPS):
                    row, share = sensor[at][tap], weight[at][tap]
                    if row < 0:
                        break
                    after, before = start + 1 - newest[at][tap], start - oldest[at][tap]
                    sum_to, sum_from = sums[row, after:], sums[row, before:]
                    count_to, count_from = counts[row, after:], counts[row, before:]
                    then, voice = values[row, start - travel[at][tap] :], abs(share)
                    for slot in range(length):
                        valid = count_to[slot] - count_from[slot]
                        change = (sum_to[slot] - sum_from[slot]) / valid - now[slot]
                        # Their readings under the same cloud show how the instruments differ.
                        offset, limit = then[slot] - now[slot], _MAX_OFFSET * abs(now[slot])
                        change -= min(max(offset, -limit), limit) if math.isfinite(offset) else 0.0
                        forecast[slot] += share * change if valid else 0.0
                        heard[slot] += voice if valid else -voice
                for slot in range(length):
                    known = heard[slot] > 0.0 and math.isfinite(forecast[slot])
                    forecast[slot] = max(forecast[slot], min(now[slot], 0.0)) if known else np.nan
