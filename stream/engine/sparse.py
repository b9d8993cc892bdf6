"""The slots of sensors that fill few of them, in memory that follows their samples."""

from typing import Any

import numpy as np


class SparseRows:
    """A (rows, columns) array of which some rows keep only the cells that are not NaN.

    Indexing it by rows and a slice of columns gives a plain array. `dense_row` has each row's place
    in `dense`, or -1. `cells` are the others' ``row * columns + column``, rising, with `values`.
    """

    def __init__(
        self, dense: np.ndarray, dense_row: np.ndarray, cells: np.ndarray, values: np.ndarray
    ) -> None:
        self._dense, self._dense_row, self._cells, self._values = dense, dense_row, cells, values
        self._rows, self._columns = np.arange(len(dense_row)), range(dense.shape[1])

    @classmethod
    def of(cls, shape: tuple[int, int], found: list[tuple[np.ndarray, np.ndarray]]) -> "SparseRows":
        """Rows that are all sparse, from pieces of their cells and values."""
        cells, values = map(np.concatenate, zip(*found, strict=True))
        return cls(np.empty((0, shape[1])), np.full(shape[0], -1), cells, values)

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return len(self._rows), len(self._columns)

    def __len__(self) -> int:
        return len(self._rows)

    def __array__(self, *_: Any, **__: Any) -> np.ndarray:
        raise TypeError("sparse rows may be huge as one array: index them in chunks")

    def only(self, rows: np.ndarray | slice, columns: slice = slice(None)) -> "SparseRows":
        """A view of some rows and adjacent columns."""
        view = object.__new__(SparseRows)
        vars(view).update(vars(self), _rows=self._rows[rows], _columns=self._columns[columns])
        return view

    def plain(self) -> np.ndarray | None:
        """All as a plain array, if that needs no copy."""
        at = self._dense_row[self._rows]
        if not len(at) or at[0] < 0 or (np.diff(at) != 1).any():
            return None
        return self._dense[at[0] : at[-1] + 1, self._columns.start : self._columns.stop]

    def most(self, first: int, stop: int) -> np.ndarray:
        """For each row, a bound on how many values it has in the columns ``[first, stop)``."""
        columns = self._columns[max(first, 0) : max(stop, 0)]
        start, end = self._runs(self._rows, columns)
        return np.where(self._dense_row[self._rows] < 0, end - start, len(columns))

    def __getitem__(self, key: Any) -> np.ndarray:
        chosen, columns = key if isinstance(key, tuple) else (key, slice(None))
        rows, columns, width = self._rows[chosen], self._columns[columns], self._dense.shape[1]
        if rows.ndim == 0:
            if (at := self._dense_row[rows]) >= 0:
                return self._dense[at, columns.start : columns.stop]
            found, own = np.full(len(columns), np.nan), slice(*self._runs(rows, columns))
            found[self._cells[own] % width - columns.start] = self._values[own]
            return found
        found, at = np.full((len(rows), len(columns)), np.nan), self._dense_row[rows]
        for place in np.flatnonzero(at >= 0).tolist():
            found[place] = self._dense[at[place], columns.start : columns.stop]
        place, own = _spread(*self._runs(rows, columns))
        found[place, self._cells[own] % width - columns.start] = self._values[own]
        return found

    def __setitem__(self, key: Any, value: Any) -> None:
        """Blank some of one row's values, or put them back."""
        row, columns = key if isinstance(key, tuple) else (key, slice(None))
        whole, own = self[row], slice(*self._runs(self._rows[row], self._columns))
        whole[columns] = value
        self._values[own] = whole[self._cells[own] % self._dense.shape[1] - self._columns.start]

    def _runs(self, rows: np.ndarray, columns: range) -> tuple[np.ndarray, np.ndarray]:
        first = rows * self._dense.shape[1] + columns.start
        return self._cells.searchsorted(first), self._cells.searchsorted(first + len(columns))


def sparse_slots(
    pieces: list[tuple[np.ndarray, ...]], rules: np.ndarray, width: int, hold: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cells and values of `SparseRows`, and the (row, column) of each impossible slot.

    `pieces` are samples as rows, columns and values, each sensor's in order of time. The slots are
    those of `grid.add_sample` and `grid.slot_value`, bit for bit.
    """
    nothing = np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)
    row, column, value = map(np.concatenate, zip(nothing, *pieces, strict=True))
    order = np.argsort(row, kind="stable")
    row, column, value = row[order], column[order], value[order]
    opens = (np.diff(row, prepend=-1) != 0) | (np.diff(column, prepend=0) != 0)
    with np.errstate(over="ignore", invalid="ignore"):
        reading = rules[row, 0] * value + rules[row, 1]
    possible = (rules[row, 2] <= reading) & (reading <= rules[row, 3])
    slot, reading = (np.cumsum(opens) - 1)[possible], reading[possible]
    row, column = row[opens], column[opens]
    count, total = np.bincount(slot, None, len(row)), np.bincount(slot, reading, len(row))
    last, closes = np.full(len(row), np.nan), np.diff(slot, append=-1) != 0
    last[slot[closes]] = reading[closes]
    mean = np.where((count == 1) | (rules[row, 4] > 0), last, total / np.maximum(count, 1))
    following = np.where(np.diff(row, append=-1) == 0, np.roll(column, -1), width)
    start = np.maximum(column, 0)
    stop = np.where(count > 0, np.minimum(following, column + hold + 1), start)
    slot, at = _spread(start, np.maximum(stop, start))
    values = np.where(at == column[slot], mean[slot], last[slot])
    impossible = np.column_stack([row, column])[(count == 0) & (column >= 0)]
    return row[slot] * width + at, values, impossible


def _spread(start: np.ndarray, stop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each number in some ranges: which range it is in, and the number."""
    sizes = stop - start
    which = np.repeat(np.arange(len(sizes)), sizes)
    return which, np.arange(len(which)) + (stop - np.cumsum(sizes))[which]
