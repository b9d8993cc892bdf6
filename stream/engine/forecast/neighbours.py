"""Which sensors are forecast together, and from which."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...site.positions import east_north_m
from ...site.site import Site
from ..pairs import groups

MOST_INPUTS = 32
MOST_TARGETS = 256
_WIDEST_M = 2500.0  # of a region with over twice `MOST_INPUTS` targets
_NEAR_M = 300.0
_MOST_LONE = 16
_NONE = np.empty(0, np.int64)


class Neighbours(NamedTuple):
    """Rows of `targets` that are forecast from the same `inputs`, or else each from itself.

    The positions are in metres, or None if one is unknown.
    """

    targets: np.ndarray
    inputs: np.ndarray = _NONE
    targets_xy_m: np.ndarray | None = None
    inputs_xy_m: np.ndarray | None = None


def choose_neighbours(names: Sequence[str], site: Site, members: np.ndarray) -> list[Neighbours]:
    """Divide pyranometers, sorted by name, into regions. Only `members` inform others.

    What is chosen for the members does not depend on which other sensors there are.
    """
    rows = np.flatnonzero(members)
    found = [rows[group] for group in groups([names[row] for row in rows.tolist()], site)]
    lone = [group for group in found if len(group) == 1]
    regions = [
        region
        for group in found
        if len(group) > 1 or len(lone) <= _MOST_LONE
        for region in _of_one_plane(group, [site.sensor(names[int(row)]).position for row in group])
    ]
    if len(lone) > _MOST_LONE:
        regions += map(Neighbours, _runs(np.concatenate(lone)))
    return regions + list(map(Neighbours, _runs(np.flatnonzero(~members))))


def _of_one_plane(
    rows: np.ndarray, positions: list[tuple[float, float] | None]
) -> Iterator[Neighbours]:
    placed = np.array([position is not None for position in positions])
    if len(set(positions) - {None}) < 3:
        placed[:] = False
    else:
        known = [position for position in positions if position]
        xy_m, own = east_north_m(known, known[0]), rows[placed]
        for targets in _halved(xy_m, np.arange(len(xy_m))):
            inputs = _spread(xy_m, targets)
            yield Neighbours(own[targets], own[inputs], xy_m[targets], xy_m[inputs])
    # Without a position, a sensor's neighbours are those by name.
    for targets in _runs(rows[~placed]):
        near = (
            rows if len(rows) <= MOST_INPUTS else rows[(targets[0] <= rows) & (rows <= targets[-1])]
        )
        chosen = np.linspace(0, len(near) - 1, min(len(near), MOST_INPUTS)).round().astype(int)
        yield Neighbours(targets, near[chosen])


def _runs(rows: np.ndarray) -> list[np.ndarray]:
    return np.array_split(rows, -(-len(rows) // MOST_TARGETS)) if len(rows) else []


def _halved(xy_m: np.ndarray, some: np.ndarray) -> Iterator[np.ndarray]:
    """Compact sets of points, as the leaves of a k-d tree."""
    sides_m = np.ptp(xy_m[some], axis=0)
    if len(some) <= (MOST_TARGETS if sides_m.max() <= _WIDEST_M else 2 * MOST_INPUTS):
        yield np.sort(some)
        return
    for half in np.array_split(some[np.argsort(xy_m[some, sides_m.argmax()], kind="stable")], 2):
        yield from _halved(xy_m, half)


def _spread(xy_m: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Points far from one another, by farthest-point sampling, and denser near the targets."""
    if len(xy_m) <= MOST_INPUTS:
        return np.arange(len(xy_m))
    low, high = xy_m[targets].min(axis=0), xy_m[targets].max(axis=0)
    outside_m = np.hypot(*(xy_m - np.clip(xy_m, low, high)).T)
    near = np.argsort(outside_m, kind="stable")[: 4 * MOST_TARGETS + len(targets)]
    near = np.union1d(near, np.flatnonzero(outside_m < _WIDEST_M / 2))
    chosen, gap_m = [targets[0]], np.full(len(near), np.inf)
    while len(chosen) < MOST_INPUTS:
        gap_m = np.minimum(gap_m, np.hypot(*(xy_m[near] - xy_m[chosen[-1]]).T))
        chosen.append(near[np.argmax(gap_m / (_NEAR_M + outside_m[near]) ** 2)])
    return np.unique(chosen)
