"""Telling followed files of different loggers apart, by the same rule as a replay."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError
from ...site.site import Site
from ...tabular.samples import ReadStats
from ..file_names import bare_name, logger_name
from ..files.logger_names import name_loggers
from ..inputs import InputFinder
from .growing_file import GrowingFile

_FILES_PER_LOGGER = 2


class FileLoggers:
    """`prefixes` holds the prefix of each logger's sensor names. Once given, it never changes."""

    def __init__(self, site: Site, prefixes: dict[str, str]) -> None:
        self._site, self.prefixes = site, prefixes
        self._judged_at: dict[str, int] = {}

    def prefix(self, file: GrowingFile) -> str:
        """The prefix of a file's sensor names, if it has one."""
        return self.prefixes.get(_logger(file), "")

    def assign_prefixes(
        self, grown: Sequence[GrowingFile], files: Sequence[GrowingFile], stats: ReadStats
    ) -> None:
        """Give prefixes where they have become necessary, and rewind the files concerned.

        A short file may not yet differ from another logger's, so it is compared again each time
        that its size has doubled.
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
        by_logger: dict[str, list[GrowingFile]] = defaultdict(list)
        for file in files:
            if not (file.columns.isdisjoint(columns) or file.error):
                by_logger[_logger(file)].append(file)
        if len(by_logger) < 2:
            return
        latest = {
            file.mark.path: file for own in by_logger.values() for file in own[-_FILES_PER_LOGGER:]
        }
        try:
            inputs = InputFinder(self._site, ReadStats()).find(latest)
            name_loggers(inputs, stats)
        except InputError:
            return  # the file at fault reports it when it is read
        for item in inputs:
            file = latest.get(item.name)
            if file and item.prefix and not self.prefix(file):
                self.prefixes[_logger(file)] = item.prefix
                self._rename(by_logger[_logger(file)], item.prefix, stats)

    def _rename(self, files: Sequence[GrowingFile], prefix: str, stats: ReadStats) -> None:
        for file in files:
            if file.mark.offset:
                stats.warn(
                    f"{file.mark.name} has the same columns as another logger's file, so it is "
                    f'read again as {prefix}_...; sensor_names = "file" under [reading] in the '
                    "site file does that from the start"
                )
            file.rewind()


def _logger(file: GrowingFile) -> str:
    """A logger's identity: its file's path without dates and counters."""
    folders = map(bare_name, Path(file.mark.name).parts[:-1])
    return "/".join([*folders, logger_name(file.mark.name)])
