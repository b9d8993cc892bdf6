"""The planned plant: a page of its own, and a section of the report."""

from datetime import datetime, timedelta
from os import PathLike
from pathlib import Path

import numpy as np

from ..analysis.plant.result import Plant
from ..analysis.plant.study import plant
from ..errors import InputError
from ..formatting import duration
from ..store.store import Store
from ..store.strays import recorded_days
from .blocks import Block, Chart, Needs, Section, Spec, Text, Tile
from .downsampling import packed, thinned
from .page import destination, write_page
from .plots import BLUE, GREEN, INK, ORANGE, axes, axis, bars, date_axis, line, short
from .scope import utc_label

_TITLE = "Planned plant"
_RECENT_DAYS = 366
_MOST_POINTS = 8000


def write_plant_page(result: Plant, out: str | PathLike[str]) -> Path:
    """Write a planned plant's plots and tables as one HTML file that works offline.

    Parameters
    ----------
    result : Plant
        What `plant` returned.
    out : path
        The page, whose name ends in ``.html``.

    Returns
    -------
    pathlib.Path
        The page.

    Examples
    --------
    >>> from pathlib import Path
    >>> from heliostream.stream import plant, replay
    >>> _ = Path("log.csv").write_text("time,ghi\\n1717243200,800\\n1717243260,410\\n")
    >>> found = plant(replay("log.csv", "store").store, area_m2=1e4, cloud_speed_ms=10)
    >>> write_plant_page(found, "plant.html").name
    'plant.html'
    """
    path = destination(out)
    tiles = [
        Tile(
            "Violations", f"{result.violations:,}", "minutes", f"of {result.minutes:,} in daylight"
        ),
        Tile("Battery power", f"{result.battery_power_pct:.0f}%", "of capacity", "either way"),
        Tile(
            "Battery energy",
            f"{result.battery_kwh_per_mw:,.1f}",
            "kWh per MW",
            f"on {result.hardest.day}, the hardest day",
        ),
    ]
    section = Section("plant", _TITLE, _blocks(result), [result.verdict()], tiles)
    write_page(path, _TITLE, result.description(), [section])
    return path


def plant_sections(store: Store) -> list[Section]:
    """The report's section on the last 366 days, if the site file describes a plant."""
    if store.site.plant is None:
        return []
    try:
        result = plant(
            store, start=min(recorded_days(store, "samples")[-_RECENT_DAYS:], default=None)
        )
    except InputError as error:
        return [Section("plant", _TITLE, [Needs("The plant", f"cannot be estimated: {error}.")])]
    blocks = [Text(f"{result.description()}."), *_blocks(result)]
    return [Section("plant", _TITLE, blocks, [result.verdict().replace("The", "The planned", 1)])]


def _blocks(result: Plant) -> list[Block]:
    warnings = [Text(f"{text[0].upper()}{text[1:]}.", "warn") for text in result.warnings]
    charts = [*_hardest_day(result), _ramps(result), _days(result)]
    return [*warnings, *charts, *result.tables(), Text(result.assumptions())]


def _hardest_day(result: Plant) -> list[Chart]:
    day = result.hardest
    # Nights are left out of the plot.
    lit = np.flatnonzero(day.power > 0)
    shown = slice(lit[0], lit[-1] + 1)
    start = datetime.fromtimestamp(day.start_s + int(lit[0]) * result.period_s, day.zone)

    def trace(name: str, colour: str, width: float, values: np.ndarray) -> Spec:
        kept, slots = thinned(values[shown], _MOST_POINTS)
        times = {"x0": f"{start:%Y-%m-%d %H:%M:%S}", "dx": 1000 * slots * result.period_s}
        return line(name, colour, width, y=packed(kept), yhoverformat=".1f", **times)

    time = axis(f"Time ({utc_label(start.utcoffset() or timedelta())})", type="date")
    light = [trace("One sensor", BLUE, 0.6, day.sensor), trace("The plant", INK, 1.2, day.light)]
    power = [
        trace("From the modules", INK, 0.8, day.power),
        trace("Delivered", ORANGE, 1.6, day.delivered),
        trace("From the battery", GREEN, 0.8, day.delivered - day.power),
    ]
    return [
        Chart(name, title, caption, traces, axes(time, unit), wide=True, link="plant")
        for name, title, caption, traces, unit in (
            (
                "plant-light",
                f"The light on {day.day}",
                "This is the day that needs the most stored energy.",
                light,
                "Irradiance (W/m²)",
            ),
            (
                "plant-power",
                f"The power under a limit of {result.ramp_limit_pct:g}% a minute",
                "Below zero the battery charges.",
                power,
                "Power (% of capacity)",
            ),
        )
    ]


def _ramps(result: Plant) -> Chart:
    rows = result.ramps.filter(percentile=99)
    intervals = [duration(each) for each in rows["interval_s"]]
    traces = [
        bars(name, colour, x=intervals, y=short(rows[column]))
        for name, colour, column in (
            ("One sensor", BLUE, "sensor_wm2"),
            ("The plant", INK, "plant_wm2"),
        )
    ]
    plot_layout = axes(axis("Interval", type="category"), "Ramp (W/m²)", barmode="group")
    caption = "One change in a hundred, up or down, is larger than this."
    return Chart("plant-ramps", "The 99th percentile of the ramps", caption, traces, plot_layout)


def _days(result: Plant) -> Chart:
    days = result.by_day["date"]
    trace = bars("Violations", ORANGE, x=days.to_list(), y=result.by_day["violations"].to_list())
    plot_layout = axes(date_axis("Day", (days[-1] - days[0]).days + 1), "Violations (minutes)")
    caption = "The minutes in which the plant would break the limit without a battery."
    return Chart("plant-days", "Violations by day", caption, [trace], plot_layout)
