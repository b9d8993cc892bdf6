"""``heliostream-bench forecast``: the forecast's scores on real days, beside earlier methods'."""

import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..stream.cli.options import Json
from ..stream.errors import InputError
from ..stream.serialization import to_json

if TYPE_CHECKING:
    from ..stream.daily.day import Day

_SITES = {
    "oahu": ("-10:00", None),
    "melpitz": ("UTC", None),
    "varennes": ("-05:00", 60),
    "alderville": ("-05:00", 60),
}
# Recorded, as neither method is in this code: in percent at each horizon, the skill of release 0.1
# and the mean absolute error that it saved, and the skill of the blend of docs/forecast.md.
_EARLIER = {
    "2010-03-20": ("10, 22, 22", "7, 20, 22", "17, 28, 28"),
    "2010-03-21": ("-3, 4, 3", "-5, 1, 1", "4, 12, 14"),
    "2010-03-24": ("18, 32, 26", "20, 32, 27", "29, 37, 38"),
    "2013-09-08": ("18, 26, 3", "24, 29, 4", "13, 27, 15"),
    "2015-02-26": ("-2, 0, 0", "-4, 0, 0", "16, 4, 2"),
    "2015-10-08": ("6, 0, 0", "5, 0, 0", "-14, -32, -23"),
}


def forecast(
    data: Annotated[Path, typer.Argument(help=f"The folder with {'/, '.join(_SITES)}/.")],
    as_json: Json = False,
) -> None:
    """Score the forecast, its band and its ramp warnings on each real day's horizontal sensors."""
    from ..stream.formatting import text_table

    folders = [data / name for name in _SITES if (data / name).is_dir()]
    if not folders:
        raise InputError(f"{data} has none of the folders {', '.join(_SITES)}")
    days = [{"site": folder.name, **_scores(day)} for folder in folders for day in _days(folder)]
    if as_json:
        print(to_json(days))
        return
    lines: dict[tuple[str, ...], list[list[str]]] = {}
    for day in days:
        for header, cells in _cells(day).items():
            lines.setdefault(header, []).append([f"{day['site']} {day['date']}", *cells])
    print("In percent, at 10, 30 and 60 s")
    for header, rows in lines.items():
        print("\n" + text_table(("day", *header), rows))


def _days(folder: Path) -> Iterator["Day"]:
    from ..stream import Site, replay
    from ..stream.daily.day import Day
    from ..stream.engine.pairs import groups
    from ..stream.site.zones import day_bounds
    from ..stream.store.store import Store

    (timezone, hold_s), positions = _SITES[folder.name], folder / "positions.csv"
    site = Site.load(positions=positions, timezone=timezone, hold_s=hold_s)
    with tempfile.TemporaryDirectory() as out:
        files = sorted(set(folder.iterdir()) - {positions})
        replay(files, out, site.under(Site(analysis={"horizons_s": []})))
        store = Store(out)
        site = store.site.under(Site(analysis={"horizons_s": [10, 30, 60]}))
        plan = store.plan.of(site.analysis, store.plan.period_s)
        names = [store.names[row] for row in groups(store.names, site)[0]]
        for date in store.days("days"):
            span_us = day_bounds(date, store.zone)
            grid = store.grid(names, *map(plan.slot, span_us))
            yield Day(date, site, store.zone, plan, *span_us, grid, {})


def _scores(day: "Day") -> dict[str, Any]:
    from ..stream import Site
    from ..stream.daily.forecast import forecast_tables, pooled_scores

    unplaced = replace(day, site=Site())
    variants = {"no_positions": unplaced, "one_sensor": replace(unplaced, grid=day.grid.only([0]))}
    found = {
        name: pooled_scores(forecast_tables(one)["forecast"]) for name, one in variants.items()
    }
    forecast_tables(replace(day, end_us=(day.start_us + day.end_us) // 2))  # compiles the rest
    began = time.process_time()
    tables = forecast_tables(day)
    return {
        "date": day.date,
        "cpu_s": time.process_time() - began,
        "sensors": pooled_scores(tables["forecast"]),
        "network": pooled_scores(tables["network_forecast"]),
        **found,
    }


def _cells(day: dict[str, Any]) -> dict[tuple[str, ...], list[str]]:
    """A day's cells in each of the tables, by their headers."""
    import polars as pl

    def percent(of: str, share: pl.Expr) -> str:
        shares = day[of].select(share.fill_nan(None)).to_series()
        return ", ".join("-" if each is None else f"{100 * each:z.0f}" for each in shares)

    skill, hits, wrong = pl.col("skill"), pl.col("hits"), pl.col("false_warnings")
    saved = percent("sensors", 1 - pl.col("mae") / pl.col("mae_persistence"))
    release, release_saved, blend = _EARLIER.get(str(day["date"]), ("-",) * 3)
    shares = pl.col("coverage"), hits / (hits + pl.col("misses")), wrong / (hits + wrong)
    headers = "band held", "ramps warned of", "false warnings"
    return {
        ("skill", "release 0.1", "blend", "MAE saved", "release 0.1"): [
            *(percent("sensors", skill), release, blend, saved, release_saved)
        ],
        (*headers, "skill, no positions", "skill, one sensor", "CPU s"): [
            *(percent("sensors", share) for share in shares),
            *(percent(of, skill) for of in ("no_positions", "one_sensor")),
            f"{day['cpu_s']:.2f}",
        ],
        ("network's skill", *headers): [percent("network", share) for share in (skill, *shares)],
    }
