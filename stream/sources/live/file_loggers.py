"""Telling followed files of different units apart, by the same rule as a replay."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError
from ...site.site import Site
from ...tabular.samples import ReadStats
from ..file_names import bare_name, logger_name
from ..files.naming import name_loggers
from ..inputs import InputFinder
from .growing import GrowingFile

_FILES_A_UNIT = 2


class FileLoggers:
    """`prefixes` lead the sensors' names, by unit. One that has been given never changes."""

    def __init__(self, site: Site, prefixes: dict[str, str]) -> None:
        self._site, self.prefixes = site, prefixes
        self._judged_at: dict[str, int] = {}

    def prefix(self, file: GrowingFile) -> str:
        """What leads the names of a file's sensors."""
        return self.prefixes.get(_unit(file), "")

    def judge(
        self, grown: Sequence[GrowingFile], files: Sequence[GrowingFile], stats: ReadStats
    ) -> None:
        """Give prefixes where they have become necessary, and rewind the files concerned.

        A young file may not show yet that it is another unit's, so it is judged again each time
        that it has doubled.
        """
        due = [
            file
            for file in grown
            if file.columns
            and not self.prefix(file)
            and file.mark.offset >= self._judged_at.get(file.mark.name, 0)
        ]
        if not due or self._site.reading.sensor_names:
            return
        self._judged_at = {
            file.mark.name: self._judged_at.get(file.mark.name, 0) for file in files
        } | {file.mark.name: 2 * file.mark.offset + 1 for file in due}
        columns = frozenset().union(*(file.columns for file in due))
        by_unit: dict[str, list[GrowingFile]] = defaultdict(list)
        for file in files:
            if not (file.columns.isdisjoint(columns) or file.trouble):
                by_unit[_unit(file)].append(file)
        if len(by_unit) < 2:
            return
        latest = {file.mark.path: file for own in by_unit.values() for file in own[-_FILES_A_UNIT:]}
        try:
            inputs = InputFinder(self._site, ReadStats()).find(latest)
            name_loggers(inputs, stats)
        except InputError:
            return  # the file at fault reports it when it is read
        for item in inputs:
            file = latest.get(item.name)
            if file and item.prefix and not self.prefix(file):
                self.prefixes[_unit(file)] = item.prefix
                self._rename(by_unit[_unit(file)], item.prefix, stats)

    def _rename(self, files: Sequence[GrowingFile], prefix: str, stats: ReadStats) -> None:
        for file in files:
            if file.mark.offset:
                stats.warn(
                    f"{file.mark.name} has the same columns as another unit's file, so it is read "
                    f'again as {prefix}_...; sensor_names = "file" under [reading] in the site '
                    "file does that from the start"
                )
            file.rewind()


def _unit(file: GrowingFile) -> str:
    """A path without its dates and counters."""
    folders = map(bare_name, Path(file.mark.name).parts[:-1])
    return "/".join([*folders, logger_name(file.mark.name)])
