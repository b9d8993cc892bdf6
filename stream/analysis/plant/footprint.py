"""The ground that a plant covers, as the offsets between its parts."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist

_SQUARE_CELLS = 256
_RINGS_PER_E = 16  # so a ring is 6% wider than the last
_SECTORS = 72
_CELLS = 18 * _RINGS_PER_E * _SECTORS  # e ** 18 metres go round the earth
_FEW_POINTS = 64


@dataclass(frozen=True)
class PlantShape:
    """A plant in metres east and north.

    `sample` has at most 64 places that stand for it. Two parts of it, drawn at random, are
    `offsets` apart (one way or the other) with the chances `weights`. A square has no `points`.
    """

    sample: np.ndarray
    offsets: np.ndarray
    weights: np.ndarray
    points: np.ndarray | None = None

    @property
    def span_m(self) -> float:
        """About the greatest distance within it."""
        return float(np.hypot(*self.offsets.T).max())

    def mean_correlation(self, lengths_m: np.ndarray) -> np.ndarray:
        """The mean of ``exp(-distance / length)`` over all pairs of parts, for each length."""
        if self.points is None:
            correlations = np.exp(-np.hypot(*self.offsets.T) / lengths_m[:, None])
            return (correlations * self.weights).sum(axis=1)
        count, distances = len(self.points), pdist(self.points)
        sums = np.array([np.exp(distances / -length).sum() for length in lengths_m])
        return (count + 2 * sums) / count**2


def of_points(points: np.ndarray) -> PlantShape:
    """A plant of equal parts at `points`."""
    count = len(points)
    sums = np.zeros((3, _CELLS))
    for first in range(0, count, _FEW_POINTS):
        offsets = (points[first : first + _FEW_POINTS, None] - points).reshape(-1, 2)
        sums += _binned(offsets, np.ones(len(offsets)))
    # Picked at random, as every n-th point of a regular layout may lie on one line.
    picks = np.random.default_rng(0).permutation(count)[:_FEW_POINTS]
    return PlantShape(points[picks], *_means(sums), points)


def of_area(area_m2: float, centre: np.ndarray) -> PlantShape:
    """A square with sides that run north and east."""
    side = np.sqrt(area_m2)
    # Along a side, offsets have a triangular density. Short ones matter most, so get fine cells.
    edges = np.concatenate([[0], np.geomspace(min(0.1 / side, 0.01), 1, _SQUARE_CELLS)])
    middles = (edges[1:] + edges[:-1]) / 2
    chances = np.diff(edges) * (1 - middles)
    east, north = np.meshgrid(np.concatenate([-middles, middles]), middles)
    weights = np.outer(chances, np.tile(chances, 2)).ravel()
    offsets = side * np.column_stack([east.ravel(), north.ravel()])
    # A Fibonacci lattice has no rows that a cloud's edge could cross all at once.
    turns = np.arange(_FEW_POINTS) + 0.5
    sample = np.column_stack([turns / _FEW_POINTS, turns * (np.sqrt(5) - 1) / 2 % 1]) - 0.5
    return PlantShape(centre + side * sample, *_means(_binned(offsets, weights)))


def _binned(offsets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The summed weight, east and north of the offsets in each ring and sector of a half plane."""
    east, north = (offsets * np.where(offsets[:, 1:] < 0, -1, 1)).T
    ring = (_RINGS_PER_E * np.log1p(np.hypot(east, north))).astype(int)
    sector = (np.arctan2(np.abs(north), east) / np.pi * (_SECTORS - 1e-9)).astype(int)
    cells = ring * _SECTORS + sector
    return np.array([np.bincount(cells, weights * each, _CELLS) for each in (1, east, north)])


def _means(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    sums = sums[:, sums[0] > 0]
    return np.ascontiguousarray((sums[1:] / sums[0]).T), sums[0] / sums[0].sum()
