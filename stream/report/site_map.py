"""A map of the sensors, with the direction of cloud motion."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..engine.moves import moves
from ..engine.pairs import positions_m, pyranometers
from ..store.dated_site import site_on
from .blocks import Chart, Spec, Variant
from .plots import BLUE, ORANGE, axes, axis, dots, label, line, short
from .scope import Scope

_MOST_NAMED = 64
_LANES = {-0.3: 0.36, 0.0: 0.47, 0.3: 0.36}  # the arrows' offsets and half-lengths, in sides
_MAP_PX = 230  # the map's side on a phone, on which names must not collide
_LETTER_PX, _LINE_PX, _MARK_PX = 6.4, 12.0, 6.0
_SIDES = {
    "middle right": (1, 0),
    "middle left": (-1, 0),
    "top center": (0, 1),
    "bottom center": (0, -1),
}


def site_map_chart(
    scope: Scope, from_deg: Mapping[int, float], remarks: Sequence[str], pairs: Sequence[np.ndarray]
) -> Chart:
    """The map, with an arrow on the days that have a direction, and the chosen pair marked."""
    store = scope.store
    others = {store.names[row] for row in pyranometers(store.names, store.site)} - {*scope.network}
    names = [*scope.network, *sorted(others)]
    xy_m = positions_m(names, site_on(store))
    placed = np.isfinite(xy_m[:, 0])
    names, xy_m = [name for name, has in zip(names, placed, strict=True) if has], xy_m[placed]
    middle = (xy_m.min(axis=0) + xy_m.max(axis=0)) / 2
    side_m = 1.3 * max(np.ptp(xy_m, axis=0).max(), 10.0)
    xy_m = xy_m - middle
    sides = _name_sides(names, xy_m * _MAP_PX / side_m) if len(names) <= _MOST_NAMED else {}
    marks = dots(
        "",
        BLUE,
        9 if len(names) <= _MOST_NAMED else 4,
        1,
        x=short(xy_m[:, 0]),
        y=short(xy_m[:, 1]),
        mode="markers+text",
        text=[label(name) if row in sides else "" for row, name in enumerate(names)],
        textposition=[sides.get(row, "top center") for row in range(len(names))],
        textfont={"size": 10.5},
        hovertext=[label(name) for name in names],
        hoverinfo="text",
        cliponaxis=False,
    )
    arrow = line("Way of the clouds", "--faint", 2, hoverinfo="skip", mode="lines+markers")
    arrow["marker"] = {
        "symbol": "arrow",
        "angleref": "previous",
        "line": {"width": 0},
        "size": [0, 15, 0] * len(_LANES),
        "color": "--faint",
    }
    chosen = dots("Chosen pair", ORANGE, 11, 1, marker={"symbol": "diamond"}, hoverinfo="skip")
    variants = [
        Variant(
            {"day": day}, {0: _arrow(from_deg[day], side_m)} if day in from_deg else {}, {}, note
        )
        for day, note in enumerate(remarks)
    ]
    menu_m = positions_m(scope.sensors, site_on(store)) - middle
    variants += [
        Variant({"pair": index}, {2: {"x": short(menu_m[pair, 0]), "y": short(menu_m[pair, 1])}})
        for index, pair in enumerate(pairs)
    ]
    span = {"range": [-side_m / 2, side_m / 2], "zeroline": False}
    plot_layout = axes(axis("East (m)", **span), axis("North (m)", scaleanchor="x", **span))
    caption = "Distances are from the middle of the network. The arrows are the day's median."
    if any(moves(store.site, name) for name in names):
        caption += " Sensors that were moved are shown where they last stood."
    return Chart(
        "map", "Map of the sensors", caption, [arrow, marks, chosen], plot_layout, variants, 400
    )


def _arrow(from_deg: float, side_m: float) -> Spec:
    """Parallel arrows, so that no sensor hides them all. NaN separates them."""
    upwind = side_m * 1j * np.exp(-1j * np.radians(from_deg))
    points = upwind * np.ravel(
        [[half + 1j * offset, -half + 1j * offset, np.nan] for offset, half in _LANES.items()]
    )
    return {"x": short(points.real), "y": short(points.imag)}


def _name_sides(names: Sequence[str], xy_px: np.ndarray) -> dict[int, str]:
    """For each name, the first side of its mark on which it covers nothing, if there is one."""
    centres, halves = list(xy_px), [np.full(2, _MARK_PX - 1)] * len(names)
    sides = {}
    for row, name in enumerate(names):
        if (xy_px[:row] == xy_px[row]).all(axis=1).any():
            continue  # one name is enough for a mast
        half = np.array([_LETTER_PX * len(name), _LINE_PX]) / 2
        for side, way in _SIDES.items():
            centre = xy_px[row] + way * (half + _MARK_PX)
            covers = (np.abs(centres - centre) < np.add(halves, half)).all(axis=1).any()
            if not covers and abs(centre[0]) + half[0] < _MAP_PX / 2 + _MARK_PX:
                sides[row] = side
                centres, halves = [*centres, centre], [*halves, half]
                break
    return sides
