"""Which pyranometers are paired."""

from collections.abc import Sequence

import numpy as np

from ..site.positions import east_north_m
from ..site.site import Site

ALL_PAIRS_UP_TO = 64
NEAREST = 8
_RANKS = {"horizontal": 0, "tilted": 1, "tracking": 2, "unknown": 3}


def pyranometers(names: Sequence[str], site: Site) -> list[int]:
    """The indices of the sensors that measure irradiance."""
    return [row for row, name in enumerate(names) if site.sensor(name).role == "irradiance"]


def groups(names: Sequence[str], site: Site) -> list[np.ndarray]:
    """The indices of the pyranometers of each orientation, the horizontal ones first.

    A sensor of unknown plane is a group by itself.
    """
    members: dict[tuple, list[int]] = {}
    for row in pyranometers(names, site):
        sensor = site.sensor(names[row])
        alone = (names[row],) if sensor.plane == "unknown" else ()
        members.setdefault((*sensor.orientation, *alone), []).append(row)
    order = sorted(members, key=lambda key: (_RANKS.get(key[0], len(_RANKS)), str(key)))
    return [np.array(members[key]) for key in order]


def positions_m(names: Sequence[str], site: Site) -> np.ndarray:
    """Metres east and north of the site's location, (sensors, 2); NaN without a position."""
    return east_north_m([site.sensor(name).position for name in names], site.location or (0.0, 0.0))


def choose_pairs(names: Sequence[str], site: Site) -> np.ndarray:
    """The pairs among sorted `names`, as sorted (pairs, 2) indices with the smaller first.

    They are the site's list if it has one. Otherwise sensors of one orientation are all paired up
    to `ALL_PAIRS_UP_TO` of them, and past that each with its `NEAREST` nearest.
    """
    pairs, _ = window_pairs(names, np.ones((len(names), 1), bool), site)
    return pairs


def window_pairs(
    names: Sequence[str], present: np.ndarray, site: Site
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs, and in which windows each holds, given which sensors are (sensors, windows) present.

    A window's pairs follow from the sensors present in it alone, so a sensor that joins the network
    changes no earlier row.
    """
    size = max(len(names), 1)
    always = [np.empty(0, np.int64)]
    sometimes: list[tuple[np.ndarray, np.ndarray]] = []
    if site.analysis.pairs is not None:
        index = {names[row]: row for row in pyranometers(names, site)}
        listed = [
            sorted(map(index.__getitem__, pair))
            for pair in site.analysis.pairs
            if set(pair) <= index.keys()
        ]
        always.append(np.array([a * size + b for a, b in listed], np.int64))
    else:
        for group in groups(names, site):
            if len(group) <= ALL_PAIRS_UP_TO:
                always.append(_all(group, size))
                continue
            xy_m = positions_m(names, site)
            alike: dict[bytes, list[int]] = {}
            for window, column in enumerate(np.ascontiguousarray(present[group].T)):
                alike.setdefault(column.tobytes(), []).append(window)
            for windows in alike.values():
                rows = group[present[group, windows[0]]]
                few = len(rows) <= ALL_PAIRS_UP_TO
                chosen = _all(rows, size) if few else _nearest(rows, xy_m, size)
                sometimes.append((chosen, np.array(windows)))
    fixed = np.concatenate(always)
    codes = np.unique(np.concatenate([fixed, *(chosen for chosen, _ in sometimes)]))
    holds = np.zeros((len(codes), present.shape[1]), bool)
    holds[np.searchsorted(codes, fixed)] = True
    for chosen, windows in sometimes:
        holds[np.ix_(np.searchsorted(codes, chosen), windows)] = True
    return np.column_stack(np.divmod(codes, size)), holds


def _all(rows: np.ndarray, size: int) -> np.ndarray:
    first, second = np.triu_indices(len(rows), 1)
    return rows[first] * size + rows[second]


def _nearest(rows: np.ndarray, xy_m: np.ndarray, size: int) -> np.ndarray:
    """Each sensor with its nearest; one without a position with its neighbours by name."""
    from scipy.spatial import KDTree

    placed = np.isfinite(xy_m[rows, 0])
    unplaced = np.arange(len(rows) - placed.sum(), dtype=float)[:, None]
    codes = [np.empty(0, np.int64)]
    for members, points in ((rows[placed], xy_m[rows[placed]]), (rows[~placed], unplaced)):
        if len(members) > 1:
            _, near = KDTree(points).query(points, k=min(NEAREST + 1, len(members)))
            own, other = members[:, None], members[near]
            codes.append((np.minimum(own, other) * size + np.maximum(own, other))[own != other])
    return np.concatenate(codes)
