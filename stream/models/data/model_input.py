"""What a model is fitted to: a store, a file or a frame, with the site that describes it."""

import tempfile
import warnings
from collections.abc import Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import polars as pl
import pyarrow as pa

from ...errors import InputError
from ...formatting import listed
from ...site.roles import SAYS_NOTHING, judge
from ...site.site import Site
from ...site.units import split_unit
from ...site.zones import parse_zone
from ...sources.files.wide_table import polars_zone
from ...store.store import Store
from ...tabular.headings import NoTableError
from .columns import numeric_columns
from .loading import Every, load_table, store_table
from .undated import load_copy, numbered, undated_table

Source: TypeAlias = "Store | str | PathLike[str] | pl.DataFrame | pl.LazyFrame | pa.Table | Any"
"""A store, the path of a store or of a file, or a frame of polars, pandas or Arrow."""
SiteLike: TypeAlias = "Site | str | PathLike[str] | None"


class ModelInput:
    """A source of columns. A file is read once; a store is asked for just what is needed.

    Attributes:
        store: None for a file or a frame.
        site: For a store, its own settings under those given; its days stay as they were cut.
    """

    def __init__(self, source: Source, site: SiteLike = None, *, undated: bool = False) -> None:
        """With ``undated``, a table without times is taken too: ``time`` then counts its rows."""
        self.site = site if isinstance(site, Site) else Site.load(site)
        self.store: Store | None = None
        self._table = pl.DataFrame()
        if isinstance(source, str | PathLike) and not Store.exists(source):
            self._table = _from_file(Path(source), self.site, undated)
        elif isinstance(source, Store | str | PathLike):
            self.store = store = source if isinstance(source, Store) else Store(source)
            zone = store.manifest.zone or "UTC"
            if self.site.timezone and parse_zone(self.site.timezone) != store.zone:
                message = f"{store.path} keeps its own clock, {zone}; replay it to change that"
                warnings.warn(message, stacklevel=3)
            self.site = store.site.under(self.site).under(Site(timezone=zone))
        else:
            frame = _as_polars(source)
            try:
                self._table = _wide(frame, self.site.timezone)
            except NoTableError:
                if not undated:
                    raise
                self._table = numbered(frame)

    @property
    def names(self) -> list[str]:
        """A store's sensors, or a table's numeric columns."""
        if self.store:
            return list(self.store.names)
        return numeric_columns(self._table)

    def having_role(self, *roles: str) -> list[str]:
        """The columns that measure these; of a store, those of the roles that it has."""
        if self.store:
            present = {self.store.site.sensor(name).role for name in self.store.names}
            return [role for role in roles if role in present]
        return [name for name in self.names if self._role(name) in roles]

    def table(self, columns: Sequence[str], every: Every) -> pl.DataFrame:
        """A store's means of ``columns``, or else the whole table as it is."""
        return store_table(self.store, columns, every) if self.store else self._table

    def only(self, candidates: Sequence[str], what: str, option: str) -> str:
        """The one column that can be meant where the user named none."""
        if len(candidates) == 1:
            return candidates[0]
        if candidates:
            raise InputError(f"{what} could be any of {listed(candidates)}: choose with {option}")
        kind = "sensor" if self.store else "column"
        raise InputError(
            f"no {kind} is known to hold {what}: name one with {option}. "
            f"There are {listed(self.names) or 'no numeric columns'}"
        )

    def _role(self, name: str) -> str | None:
        meaning = judge(*split_unit(name))
        return self.site.declared(name).role or (
            None if meaning.why == SAYS_NOTHING else meaning.role
        )


def _from_file(path: Path, site: Site, undated: bool) -> pl.DataFrame:
    try:
        return load_table(path, site)
    except NoTableError:
        if undated and path.is_file():
            with suppress(InputError):
                if (table := undated_table(path, site)) is not None:
                    return table
        raise


def _as_polars(source: Any) -> pl.DataFrame:
    if isinstance(source, pl.DataFrame | pl.LazyFrame):
        return source.collect() if isinstance(source, pl.LazyFrame) else source
    if hasattr(source, "to_frame") and hasattr(source, "reset_index"):
        source = source.to_frame()
    try:
        if hasattr(source, "reset_index"):
            # Through Arrow, which keeps an index of times as a column.
            source = pa.Table.from_pandas(source.rename(columns=str))
        table = pa.table(source)
        for index, field in enumerate(table.schema):
            if zone := pa.types.is_timestamp(field.type) and field.type.tz:
                named = pa.timestamp(field.type.unit, polars_zone(zone))
                table = table.set_column(index, field.name, table[index].cast(named))
        return pl.DataFrame(table)
    except (TypeError, ValueError, pa.ArrowException, pl.exceptions.PolarsError) as error:
        raise InputError(
            f"a model takes a store, a file or a frame; this {type(source).__name__} "
            f"cannot be read as one: {error}"
        ) from None


def _wide(frame: pl.DataFrame, zone: str | None) -> pl.DataFrame:
    """A frame as ``load_table`` gives a file, but with its values as they are."""
    times = [name for name, kind in frame.schema.items() if kind in (pl.Date, pl.Datetime)]
    if not times or "sensor" in frame.columns or ("time" in frame.columns and "time" not in times):
        return _through_a_file(frame, zone)
    time = frame["time" if "time" in times else times[0]].alias("time")
    if zone and getattr(time.dtype, "time_zone", None):
        time = time.dt.convert_time_zone(polars_zone(zone))
    return pl.DataFrame([time, *(column for column in frame if column.name not in times)])


def _through_a_file(frame: pl.DataFrame, zone: str | None) -> pl.DataFrame:
    """Long tables, and times as text or in parts, are the reading layer's to settle."""
    with tempfile.TemporaryDirectory() as folder:
        frame.write_parquet(path := Path(folder, "frame"))
        return load_copy(path, "the frame", Site(timezone=zone))
