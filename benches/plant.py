"""``heliostream-bench plant``: predicted against measured ramps, and the speed against pvlib's."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..stream.cli.options import Json

if TYPE_CHECKING:
    import numpy as np

_INTERVALS_S = (10, 60)
_COMPACT, _WIDE = 5, 6
_PVLIB_SENSORS = 5


def plant(
    stores: Annotated[list[Path], typer.Argument(help="Stores of real networks, at 1 Hz.")],
    speed: Annotated[bool, typer.Option("--speed", help="Time each store instead.")] = False,
    as_json: Json = False,
) -> None:
    """Leave groups of sensors out, and predict the 99th percentile of their mean's ramps."""
    from ..stream.formatting import number, text_table
    from ..stream.serialization import to_json

    rows = [row for store in stores for row in (timed if speed else left_out)(store)]
    if as_json:
        print(to_json(rows))
        return
    if speed:
        header = ["store", "sensors", "days", "ours, ms a day", "pvlib, ms a day", "ratio", "MB"]
        cells = (
            [name, *map(number, rest, (0, 0, 1, 1, 1, 0))] for name, *rest in map(dict.values, rows)
        )
        print(text_table(header, cells))
        return
    header = ["store", "day", "group", "span, m"]
    header += [f"{who} {each} s" for each in _INTERVALS_S for who in ("measured", "ours", "pvlib")]
    lines = []
    for row in rows:
        lines.append([row["store"], str(row["day"]), row["group"], number(row["span_m"], 0)])
        for truth, *both in zip(row["measured"], row["ours"], row["pvlib"], strict=True):
            lines[-1] += [f"{truth:.0f}", *(f"{x:.0f} ({x / truth - 1:+z.0%})" for x in both)]
    print(text_table(header, lines, 3))


def left_out(path: Path) -> Iterator[dict[str, Any]]:
    """A row for each day and group. The prediction reads only the other sensors' samples.

    pvlib gets the clear-sky index and the day's median speed in the `motion` table. Its figure is
    the mean of those from the five other sensors nearest to the group.
    """
    import numpy as np
    from pvlib.scaling import wvm

    from ..stream.analysis.plant.days import measured_speed_ms
    from ..stream.analysis.plant.study import plant as predict
    from ..stream.engine.pairs import groups, positions_m
    from ..stream.site.sky import Sky
    from ..stream.site.zones import ONE_DAY, day_bounds
    from ..stream.store.store import Store

    store = Store(path)
    names = [store.names[row] for row in groups(store.names, store.site)[0]]
    xy_m = positions_m(names, store.site)
    for day in store.days("motion"):
        if (speed_ms := measured_speed_ms(store, day)) is None:
            continue
        first, stop = map(store.plan.slot, day_bounds(day, store.zone))
        values = store.grid(names, first, stop).values
        known = np.flatnonzero(np.isfinite(values).all(axis=0))
        values = values[:, known[0] : known[-1] + 1]
        sky = Sky(store.site, first + known[0], values.shape[1], 1)
        clear = np.asarray(sky.reference(store.site.sensor(names[0])))
        clear = np.nan_to_num(clear, nan=np.nanmin(clear))
        for label, group in _groups(xy_m).items():
            distances = np.hypot(*(xy_m - xy_m[group].mean(axis=0)).T)
            others = [row for row in np.argsort(distances) if row not in group]
            ramps = predict(
                store,
                points=[store.site.sensor(names[row]).position or (0, 0) for row in group],
                sensors=[names[row] for row in others],
                start=day,
                end=day + ONE_DAY,
            ).ramps.filter(percentile=99)
            smoothed = (
                clear * wvm(values[row] / clear, xy_m[group], speed_ms, dt=1)[0]
                for row in others[:_PVLIB_SENSORS]
            )
            yield {
                "store": path.name,
                "day": day,
                "group": label,
                "sensors": [names[row] for row in group],
                "span_m": np.linalg.norm(xy_m[group, None] - xy_m[group], axis=2).max(),
                "measured": _large_ramps(values[group].mean(axis=0)),
                "ours": [ramps.filter(interval_s=s)["plant_wm2"].item() for s in _INTERVALS_S],
                "pvlib": np.mean([_large_ramps(each) for each in smoothed], axis=0),
            }


def timed(path: Path) -> Iterator[dict[str, Any]]:
    """The CPU time of all that `plant` does, reading included, against that of pvlib's model alone.

    pvlib gets one sensor's days one at a time, without their empty ends. The plant has 100 points.
    The memory is the peak of Python's and numpy's allocations.
    """
    import time
    import tracemalloc

    import numpy as np
    from pvlib.scaling import wvm

    from ..stream.analysis.plant.study import plant as predict
    from ..stream.site.positions import moved_by
    from ..stream.site.zones import day_bounds
    from ..stream.store.store import Store

    store = Store(path)
    xy_m = 50.0 * np.array(list(np.ndindex(10, 10)))
    points = [moved_by(store.site.location or (0, 0), *place) for place in xy_m]
    speed_ms = 10 if len(store.names) == 1 else None
    predict(store, points=points, cloud_speed_ms=speed_ms)  # loads the compiled loops
    tracemalloc.start()
    result = predict(store, points=points, cloud_speed_ms=speed_ms)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    start = time.process_time()
    predict(store, points=points, cloud_speed_ms=speed_ms)
    ours, theirs, days = time.process_time() - start, 0.0, len(result.by_day)
    for day in result.by_day["date"]:
        bounds = map(store.plan.slot, day_bounds(day, store.zone))
        values = store.grid(result.sensors[:1], *bounds).values[0]
        known = np.flatnonzero(~np.isnan(values))
        start = time.process_time()
        wvm(values[known[0] : known[-1] + 1], xy_m, 10, dt=store.plan.period_s)
        theirs += time.process_time() - start
    yield {
        "store": path.name,
        "sensors": len(result.sensors),
        "days": days,
        "ours_ms_a_day": 1000 * ours / days,
        "pvlib_ms_a_day": 1000 * theirs / days,
        "ratio": theirs / ours,
        "peak_mb": peak_mb,
    }


def _groups(xy_m: "np.ndarray") -> dict[str, list[int]]:
    """The five sensors closest together, and six that are each the farthest from those before."""
    import numpy as np

    apart = np.linalg.norm(xy_m[:, None] - xy_m, axis=2)
    nearest = np.argsort(apart, axis=1)[:, :_COMPACT]
    compact = min(nearest, key=lambda rows: apart[np.ix_(rows, rows)].sum())
    wide = [int(apart.max(axis=1).argmax())]
    while len(wide) < _WIDE:
        wide.append(int(apart[wide].min(axis=0).argmax()))
    return {"compact": compact.tolist(), "wide": wide}


def _large_ramps(light: "np.ndarray") -> list[float]:
    import numpy as np

    ends = [(light[lag:], light[:-lag]) for lag in _INTERVALS_S]
    return [float(np.nanpercentile(abs(a - b)[np.maximum(a, b) > 20], 99)) for a, b in ends]
