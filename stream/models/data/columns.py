"""Selecting a model's columns and rows from a table, by the names that the user gave."""

from collections.abc import Sequence

import polars as pl

from ...errors import InputError
from ...formatting import listed
from ...site.roles import words
from ...site.units import split_unit


def numeric_columns(table: pl.DataFrame) -> list[str]:
    """The columns that a model can use."""
    return [name for name, kind in table.schema.items() if kind.is_numeric() and name != "time"]


def column_named(table: pl.DataFrame, name: str) -> str | None:
    """The column of that name; failing that, the only one that differs by case, spacing or unit."""
    if name in table.columns:
        return name
    wanted = _bare(name)
    alike = [column for column in table.columns if wanted and _bare(column) == wanted]
    return alike[0] if len(alike) == 1 else None


def _bare(name: str) -> list[str]:
    return words(split_unit(name)[0].lower()).split()


def pick(table: pl.DataFrame, names: Sequence[str]) -> pl.DataFrame:
    """``time`` and then the named columns, as floats that are finite or null, in order of time."""
    columns: list[str] = []
    for name in names:
        column = column_named(table, name)
        if column is None or not (
            table[column].dtype.is_numeric() or table[column].dtype == pl.Null
        ):
            there = listed(numeric_columns(table)) or "none"
            raise InputError(f"there is no numeric column {name!r}; there are {there}")
        if column in columns:
            raise InputError(f"the column {column!r} is given twice; each may be used only once")
        columns.append(column)
    values = pl.nth(range(1, len(columns) + 1)).cast(pl.Float64)
    picked = table[["time", *columns]].with_columns(pl.when(values.is_finite()).then(values))
    return picked.drop_nulls("time").sort("time", maintain_order=True)


def varying(table: pl.DataFrame, names: Sequence[str]) -> tuple[list[str], list[str]]:
    """The columns that are neither constant nor empty, and a warning that names the others.

    A dead sensor must not stop the fit. If all are dead they stay, for the fit to name them.
    """
    dead = [name for name in names if table[name].drop_nans().drop_nulls().n_unique() < 2]
    if not dead or len(dead) == len(names):
        return list(names), []
    alive = [name for name in names if name not in dead]
    return alive, [f"Left out for being constant or empty: {listed(dead)}."]


def usable(
    picked: pl.DataFrame, positive: int, min_irradiance: float
) -> tuple[pl.DataFrame, dict[str, int]]:
    """Keep the complete rows above ``min_irradiance``, one for each stamp; count the others.

    The first ``positive`` columns after ``time`` must be above 0; the last of them is irradiance.
    """
    if not min_irradiance >= 0:
        raise InputError(f"the least irradiance must be 0 or more, not {min_irradiance}")
    if empty := [c.name for c in picked if picked.height and c.null_count() == picked.height]:
        raise InputError(f"the column {empty[0]!r} has no values")
    complete = picked.drop_nulls()
    lit = complete.filter(pl.nth(index + 1) > 0 for index in range(positive))
    bright = lit.filter(pl.nth(positive) > min_irradiance)
    # Rows that differ at one stamp are kept where the stamps are mere dates.
    key = None if picked["time"].dtype == pl.Date else "time"
    rows = bright.unique(key, keep="last", maintain_order=True)
    return rows, {
        "missing": picked.height - complete.height,
        "not_positive": complete.height - lit.height,
        "too_dim": lit.height - bright.height,
        "repeated": bright.height - rows.height,
    }
