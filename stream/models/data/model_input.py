"""What a model is fitted to: a store, a file or a frame, with the site that describes it."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import polars as pl
import pyarrow as pa

from ...engine.grid import POSSIBLE
from ...errors import InputError
from ...formatting import listed
from ...site.roles import Role, judge
from ...site.site import Site
from ...site.units import split_unit
from ...site.zones import parse_zone
from ...store.store import Store
from .columns import column_named, numeric_columns
from .store_table import Every, store_table
from .wide_table import WideTable, read_file, read_frame

Source: TypeAlias = "Store | str | PathLike[str] | pl.DataFrame | pl.LazyFrame | pa.Table | Any"
"""A store, the path of a store or of a file, or a frame of polars, pandas or Arrow."""
SiteLike: TypeAlias = "Site | str | PathLike[str] | None"

_HALF_DAY_US = 43_200e6
_USUAL_PEAK_W_M2 = 1500.0


class ModelInput:
    """A source of columns. A file is read once; a store is asked for just what is needed.

    Attributes:
        store: None for a file or a frame.
        site: For a store, its own settings overridden by those given, except for the time zone.
        timezone: The site's, or else that of the stamps; None if neither has one.
    """

    def __init__(self, source: Source, site: SiteLike = None, *, undated: bool = False) -> None:
        """With ``undated``, a table without times is taken too: ``time`` then counts its rows."""
        self.site = site if isinstance(site, Site) else Site.load(site)
        self.store: Store | None = None
        self._table = WideTable(pl.DataFrame({"time": []}))
        self._file = isinstance(source, str | PathLike) and not Store.exists(source)
        if self._file:
            self._table = read_file(Path(str(source)), self.site, undated=undated)
        elif isinstance(source, Store | str | PathLike):
            self.store = store = source if isinstance(source, Store) else Store(source)
            zone = store.manifest.zone or "UTC"
            if self.site.timezone and parse_zone(self.site.timezone) != store.zone:
                message = f"{store.path} keeps its own clock, {zone}; replay it to change that"
                warnings.warn(message, stacklevel=3)
            self.site = store.site.under(self.site).under(Site(timezone=zone))
        else:
            self._table = read_frame(source, self.site.timezone, undated=undated)
        self.timezone = self.site.timezone or self._table.timezone

    @cached_property
    def step_s(self) -> float | None:
        """The usual spacing of a file's or frame's stamps, if there are several a day."""
        time = self._table.rows["time"]
        if time.dtype != pl.Datetime:
            return None
        step_us = time.unique().sort().dt.epoch("us").diff().median()
        return step_us / 1e6 if isinstance(step_us, float) and step_us <= _HALF_DAY_US else None

    @property
    def names(self) -> list[str]:
        """A store's sensors, or a table's numeric columns."""
        return list(self.store.names) if self.store else numeric_columns(self._table.rows)

    def having_role(self, *roles: str) -> list[str]:
        """The columns with one of these roles; for a store, the roles that it has of them."""
        if self.store:
            present = {self.store.site.sensor(name).role for name in self.store.names}
            return [role for role in roles if role in present]
        return [name for name in self.names if self._named_role(name) in roles]

    def table(self, columns: Sequence[str], every: Every) -> pl.DataFrame:
        """A store's means of ``columns``; else the whole table, with ``columns`` screened."""
        if self.store:
            return store_table(self.store, columns, every)
        rows = self._table.rows
        used = {column_named(rows, name) for name in columns}
        return rows.with_columns(self._screened(rows[name]) for name in self.names if name in used)

    def only(self, candidates: Sequence[str], what: str, option: str) -> str:
        """The single candidate for a column that the user did not name; else `InputError`."""
        if len(candidates) == 1:
            return candidates[0]
        if candidates:
            raise InputError(f"{what} could be any of {listed(candidates)}: choose with {option}")
        kind = "sensor" if self.store else "column"
        raise InputError(
            f"no {kind} is known to hold {what}: name one with {option}. "
            f"There are {listed(self.names) or 'no numeric columns'}"
        )

    def role(self, name: str) -> Role | None:
        """What a column measures, by the site file, its heading or its name; None if unknown."""
        described = self._table.described.get(name)
        return (
            self.site.declared(name).role
            or (described and described.role)
            or self._named_role(name)
        )

    def _named_role(self, name: str) -> Role | None:
        meaning = judge(*split_unit(name))
        return self.site.declared(name).role or (None if meaning.guessed else meaning.role)

    def _screened(self, column: pl.Series) -> pl.Series:
        """A column without its impossible readings, as in a store. A file's is calibrated first."""
        sensor, role = self.site.declared(column.name), self.role(column.name)
        # A sensor with dated changes has been calibrated as its file was read.
        if self._file and not sensor.changes and (sensor.gain or sensor.offset):
            column = column * (sensor.gain or 1.0) + (sensor.offset or 0.0)
        low, high = POSSIBLE.get(role or "irradiance", (-float("inf"), float("inf")))
        values = column.cast(pl.Float64).fill_nan(None)
        # The limits hold only in the stored units. Daily rows may be totals in Wh/m2, a frame's
        # are not converted, and an unknown name may be anything: 98% of these must be in range.
        tail = 0.5 if role and self._file and self.step_s else 0.01
        usual_high = _USUAL_PEAK_W_M2 if role in (None, "irradiance") else high
        bulk = [values.quantile(tail, "higher") or 0, values.quantile(1 - tail, "lower") or 0]
        impossible = ~values.is_between(low, high)
        if not impossible.any() or min(bulk) < low or max(bulk) > usual_high:
            return column
        message = f"{column.name}: {impossible.sum():,} impossible readings left out"
        warnings.warn(f"{message} (outside {low:,g} to {high:,g})", stacklevel=2)
        return values.set(impossible, None)
