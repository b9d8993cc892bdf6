"""``heliostream plant``."""

from pathlib import Path
from typing import Annotated

from .options import Json, StoreDir, option, parse_date, sensor_names
from .output import print_result, print_warnings


def plant(
    store: StoreDir,
    points: Annotated[
        Path | None, option("CSV", "The plant's equal parts: name, latitude, longitude.")
    ] = None,
    area_m2: Annotated[float | None, option("M2", "Or the ground of a square plant.")] = None,
    sensors: Annotated[
        list[str] | None,
        option("A,B", "The pyranometers; by default all horizontal ones.", "--sensors", "--sensor"),
    ] = None,
    cloud_speed_ms: Annotated[
        float | None, option("M/S", "The clouds' speed; by default it is measured.")
    ] = None,
    ramp_limit_pct: Annotated[
        float | None, option("PCT", "The allowed change, of capacity a minute; 10 by default.")
    ] = None,
    full_power_wm2: Annotated[
        float | None, option("W/M2", "The light that gives full power; 1000 by default.")
    ] = None,
    start: Annotated[str | None, option("DATE", "The first day; by default, use all.")] = None,
    end: Annotated[str | None, option("DATE", "The day after the last.")] = None,
    out: Annotated[
        Path | None, option("FILE", "Write the plant's light, as .csv or .parquet.")
    ] = None,
    html: Annotated[Path | None, option("FILE", "Write a page of plots.")] = None,
    as_json: Json = False,
) -> None:
    """Say how hard a plant built here would ramp, and what battery would hold it to a limit."""
    first, stop = parse_date(start, "--start"), parse_date(end, "--end")
    from ..analysis.plant.study import plant as study
    from ..report.page import destination
    from ..store.store import Store

    opened, page = Store(store), html and destination(html)
    result = study(
        opened,
        points=points,
        area_m2=area_m2,
        sensors=sensor_names(sensors, opened.names) or None,
        cloud_speed_ms=cloud_speed_ms,
        ramp_limit_pct=ramp_limit_pct,
        full_power_wm2=full_power_wm2,
        start=first,
        end=stop,
        out=out,
    )
    if page:
        from ..report.plant import write_plant_page

        write_plant_page(result, page)
    print_warnings(result.warnings)
    print_result(result, as_json)
