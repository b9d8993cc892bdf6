"""The list of each partition's parts, by which a deleted file is noticed.

Every listed part exists: a part leaves the list durably before it is deleted, and enters it after
it is in place. So a kill can leave a part unlisted, but never makes one look lost.
"""

from collections.abc import Collection
from datetime import date
from pathlib import Path

from ..system import delete, sync_folder
from .disk import read_json, write_json
from .parts import Part

FOLDER = ".inventory"


class Inventory:
    """A small file for each partition, outside the tables so that those stay plain Parquet."""

    def __init__(self, store: Path, work: Path) -> None:
        self.folder, self._work = store / FOLDER, work

    def path(self, table: str, day: date) -> Path:
        """The file that lists a partition. It has the partition's name."""
        return self.folder / table / f"date={day.isoformat()}"

    def parts(self, table: str, day: date) -> set[Part]:
        """The listed parts; none if the list is absent, as in format 1, or damaged."""
        try:
            return set(filter(None, map(Part.named, read_json(self.path(table, day))["parts"])))
        except (FileNotFoundError, ValueError, KeyError):
            return set()

    def save(self, table: str, day: date, parts: Collection[Part], *, sync: bool) -> None:
        """Replace a partition's list. Only a list that shrinks needs `sync`."""
        path = self.path(table, day)
        if parts:
            path.parent.mkdir(parents=True, exist_ok=True)
            content = {"parts": sorted(part.name for part in parts)}
            write_json(path, content, self._work, indent=None, checked=True, sync=sync)
        elif path.exists():
            delete(path)
            sync_folder(path.parent)
