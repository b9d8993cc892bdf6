"""Keeping the series of one source apart where their names would be the same."""

from collections.abc import Container, Hashable

from ..site.units import Unit
from .samples import MAX_NAME_LENGTH, MAX_SENSORS


class SeriesNames:
    """The sensor that each series of a source is stored as. No two series get the same."""

    def __init__(self) -> None:
        self._given: dict[Hashable, dict[str, str]] = {}
        self._taken: set[str] = set()

    def claim(self, wanted: str, series: Hashable, unit: Unit | None, written: str = "") -> str:
        """The name for a series: `wanted`, else its `written` label, else a numbered one.

        One label is two series if its units are of two quantities.
        """
        if len(self._taken) > 2 * MAX_SENSORS:  # more than any store holds
            self._given, self._taken = {}, set()
        given, quantity = self._given.setdefault(series, {}), unit.quantity if unit else ""
        if quantity in given or (given and not quantity):
            return given.get(quantity) or next(iter(given.values()))
        if "" in given:
            given[quantity] = given.pop("")
        else:
            free = (name for name in (wanted, written) if name and name not in self._taken)
            given[quantity] = next(free, "") or numbered(wanted, self._taken, 2)
            self._taken.add(given[quantity])
        return given[quantity]


def numbered(name: str, taken: Container[str], first: int = 1) -> str:
    """The name with the lowest number from `first` on that is not among the `taken`."""
    while (found := f"{name[: MAX_NAME_LENGTH - 7]}_{first}") in taken:
        first += 1
    return found
