"""A store's report."""

import datetime
import re
from os import PathLike
from pathlib import Path

from ..analysis.thresholds import scale_summary
from ..errors import InputError
from ..sources.text.lines import find_encoding
from ..store import stale
from ..store.store import Store
from ..store.strays import recorded_days, stray_warning
from .closeup import load_day
from .clouds import CloudCharts
from .correlation import correlation_section
from .day import DayCharts
from .findings import findings_sections
from .maintenance import log_entries, maintenance_sections, marked
from .page import destination, write_page
from .period import sunlight_section
from .plant import plant_sections
from .scope import Scope, counted, sampled_days, scope_of, span_text
from .sensors import sensors_section
from .smoothing import smoothing_section
from .verdicts import verdict_sections

FILE = "report.html"
ABOUT_FILE = "about.txt"
_LONGEST_ABOUT_BYTES = 10_000


def write_report(
    store: Store | str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    date: datetime.date | None = None,
) -> Path:
    """Write a store's report as one HTML file that works offline. A daemon may be running.

    Parameters
    ----------
    store : path
        The store. The text of its ``about.txt``, such as the data's credit, is put under the title.
    out : path, optional
        The page, whose name ends in ``.html``. By default ``report.html`` in the store.
    date : datetime.date, optional
        The day that the report opens on. By default the most variable one.

    Returns
    -------
    pathlib.Path
        The page.

    Examples
    --------
    >>> from pathlib import Path
    >>> from heliostream.stream import replay
    >>> _ = Path("log.csv").write_text("time,ghi\\n1717243200,800\\n1717243260,810\\n")
    >>> _ = replay("log.csv", "store")
    >>> write_report("store").name
    'report.html'
    """
    store = store if isinstance(store, Store) else Store(store)
    path = destination(store.path / FILE if out is None else out)
    about = _about(store)
    scope = scope_of(store, date)
    log = log_entries(store)
    days, clouds = DayCharts(scope, log), CloudCharts(scope)
    for number, day in enumerate(scope.shown):
        loaded = load_day(scope, day)
        days.add(number, *loaded)
        clouds.add(number, *loaded)
    summary = scale_summary(store)
    sections = [
        *findings_sections(store),
        days.section(),
        marked(sunlight_section(scope), scope, log),
        clouds.section(),
        correlation_section(summary),
        smoothing_section(scope, summary),
        *plant_sections(store),
        marked(sensors_section(scope), scope, log),
        *maintenance_sections(scope, log),
        *verdict_sections(store),
    ]
    title = f"Irradiance report: {store.path.resolve().name}"
    write_page(path, title, _subtitle(scope), sections, about)
    return path


def _subtitle(scope: Scope) -> str:
    store = scope.store
    days = sorted({*sampled_days(store), *recorded_days(store, "days")})
    if not days:
        raise InputError(f"{store.path} has no samples yet, so there is nothing to report")
    facts = [
        f"{span_text(days)}, {counted(len(days), 'day')} with data",
        f"{counted(len(store.names), 'sensor')} on a grid of {store.plan.period_s:,} s",
    ]
    if location := store.site.location:
        north, east = location
        facts.append(f"{abs(north):.3f}° {'NS'[north < 0]}, {abs(east):.3f}° {'EW'[east < 0]}")
    return " · ".join([*facts, f"times in {scope.zone}"])


def _about(store: Store) -> list[str]:
    paragraphs = []
    file = store.path / ABOUT_FILE
    if file.is_file():
        if file.stat().st_size > _LONGEST_ABOUT_BYTES:
            raise InputError(f"{file} is over {_LONGEST_ABOUT_BYTES:,} bytes: shorten it")
        content = file.read_bytes()
        try:
            text = content.decode(find_encoding(content)).lstrip("\ufeff")
        except UnicodeError:
            raise InputError(f"{file} is not UTF-8 text: save it as that") from None
        paragraphs = [" ".join(each.split()) for each in re.split(r"\n\s*\n", text) if each.strip()]
    if warning := stray_warning(store):
        paragraphs.append(f"The report leaves out stray days: {warning}.")
    if (store.path / stale.FILE).exists():
        paragraphs.append(
            "Some samples had yet to be computed when this was written, so the daily figures may "
            "lag them. The daemon or `heliostream daily` brings them up to date."
        )
    return paragraphs
