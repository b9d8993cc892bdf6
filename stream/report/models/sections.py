"""A fitted model as a section, and as a page of its own."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from ...errors import InputError
from ...formatting import Table
from ...models.result import ModelResult
from ...site.units import STORED_UNITS
from ...store.store import Store
from ..blocks import Listing, Section, Text
from ..page import destination, write_page
from ..scope import zone_label
from .charts import CHARTS
from .diagnostics import Quantity

TITLES = {
    "cointegration": "Cointegration",
    "degradation": "Degradation",
    "weather": "Weather regression",
    "soiling": "Soiling",
}


def model_section(result: ModelResult, store: Store | None) -> Section:
    """A result's plots and tables. A store gives the axes their unit and time zone."""
    if not isinstance(result, ModelResult):
        raise InputError(f"a page needs the result of a fit, not a {type(result).__name__}")
    name, tables = result.model, [block for block in result.blocks() if isinstance(block, Table)]
    blocks = [
        *(Text(warning, "warn") for warning in result.warnings),
        *CHARTS[name](result, _quantity(result.y, store)),
        *(replace(table, caption=_typeset(table.caption)) for table in tables),
        Listing("All the figures, as text", result.summary()),
    ]
    return Section(name, TITLES[name], blocks, [_typeset(result.finding)])


def _typeset(text: str) -> str:
    return text.replace(" W/m2", " W/m²").replace("\n", " ")


def write_model_page(
    result: ModelResult, out: str | PathLike[str], *, source: str | PathLike[str] | None = None
) -> Path:
    """Write one model's plots and tables as an HTML file that works offline.

    Parameters
    ----------
    result : Cointegration, Degradation, WeatherRegression or Soiling
        What a ``fit_*`` function returned.
    out : path
        The page, whose name ends in ``.html``. An existing one is replaced.
    source : path, optional
        What was fitted, to name under the title. A store also gives the axes their unit and zone.

    Returns
    -------
    pathlib.Path
        The page.

    Examples
    --------
    >>> import polars as pl
    >>> from heliostream.stream import fit_weather
    >>> rows = pl.DataFrame({"ghi": [210, 390, 620, 790] * 5, "temperature": [5, 10, 15, 20] * 5})
    >>> write_model_page(fit_weather(rows), "weather.html").name
    'weather.html'
    """
    path = destination(out)
    section = model_section(result, Store(source) if source and Store.exists(source) else None)
    subtitle = f"Fitted to {Path(source).resolve().name}" if source else ""
    write_page(path, f"{section.title}: {result.y}", subtitle, [section])
    return path


def _quantity(name: str, store: Store | None) -> Quantity:
    if store is None:
        return Quantity(name, None, None)
    role = store.site.sensor(name).role if name in store.names else name
    unit = STORED_UNITS.get(role or "")
    return Quantity(name, unit and unit.replace("m2", "m²"), zone_label(store))
