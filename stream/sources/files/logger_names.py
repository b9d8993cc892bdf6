"""Deciding whether files with the same columns come from one logger or from several."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import closing
from itertools import pairwise
from pathlib import PurePath

import numpy as np

from ...site.roles import judge, words
from ...tabular.samples import ReadStats, Samples, joined
from ...tabular.stamps import DAY_US
from ..file_names import bare_name, logger_name
from .input import Input

_MAX_COMPARISONS = 6
_GENERIC = re.compile(r"(value|val|reading|sensor|signal|ch|channel|g|e|ai|analog)( \d+)?")


def name_loggers(inputs: Sequence[Input], stats: ReadStats) -> None:
    """Give a `prefix` to the inputs that share column names but come from different loggers.

    They do if the loggers name themselves differently, or if files whose names differ by more
    than a date or a counter hold different values for the same times.
    """
    for group in _sharing_columns(inputs):
        stations = [item.station for item in group]
        if all(stations) and len(set(stations)) > 1:
            _set_prefixes(group, stations)
            continue
        starts = [item.first_us for item in group if item.first_us is not None]
        # 2001.csv and 2002.csv are serial numbers, not years, if they begin on one day.
        together = bool(starts) and max(starts) - min(starts) < DAY_US
        for naming in (logger_name, _by_folder, _by_folder_and_file, *[_by_number] * together):
            loggers = [naming(item.name) for item in group]
            if len(set(loggers)) > 1 and (pair := _disagreeing(group, loggers)):
                if _are_distinct(group, loggers):
                    _set_prefixes(group, _unique_names(group, loggers))
                else:
                    stats.warn(
                        f"{pair[0].name} and {pair[1].name} give different values for the same "
                        "sensors and times, and the later file wins. If they are from different "
                        'loggers, set sensor_names = "file" under [reading] in the site file'
                    )
                break


def _sharing_columns(inputs: Sequence[Input]) -> list[list[Input]]:
    by_columns: dict[frozenset[str], list[Input]] = defaultdict(list)
    for item in inputs:
        if item.columns:
            by_columns[item.columns].append(item)
    groups: list[tuple[frozenset[str], list[Input]]] = []
    for columns, members in by_columns.items():
        for shared in [group for group in groups if not group[0].isdisjoint(columns)]:
            groups.remove(shared)
            columns, members = columns | shared[0], shared[1] + members
        groups.append((columns, members))
    return [members for _, members in groups if len(members) > 1]


def _by_number(name: str) -> str:
    stem = PurePath(name).name.partition(".")[0]
    return stem if re.fullmatch(r"\d{4,7}", stem) else ""


def _by_folder(name: str) -> str:
    folders = (bare_name(folder) for folder in reversed(PurePath(name).parts[:-1]))
    return next((folder for folder in folders if folder), "")


def _by_folder_and_file(name: str) -> str:
    return f"{_by_folder(name)}_{logger_name(name)}".strip("_")


def _unique_names(group: list[Input], loggers: list[str]) -> list[str]:
    """`loggers`, with folder names added if two sites use the same file names."""
    longer = [_by_folder_and_file(item.name) for item in group]
    for logger in sorted(set(loggers))[:2]:
        own = [index for index, its in enumerate(loggers) if its == logger]
        if _disagreeing([group[i] for i in own], [longer[i] for i in own]):
            return longer
    return loggers


def _set_prefixes(group: list[Input], loggers: list[str]) -> None:
    for item, logger in zip(group, loggers, strict=True):
        item.prefix = logger


def _are_distinct(group: list[Input], loggers: list[str]) -> bool:
    """Whether a conflict means two loggers, and not a corrected copy with the same sensors."""
    generic = any(
        not judge(column).guessed or _GENERIC.fullmatch(words(column))
        for column in group[0].columns
    )
    series = len({re.sub(r"\d+", "", logger) for logger in loggers}) == 1
    return generic or series or len(set(loggers)) > 2


def _disagreeing(group: list[Input], loggers: list[str]) -> tuple[Input, Input] | None:
    """Two files of different `loggers` whose values differ over the same stretch of time."""
    started = sorted(
        (item.first_us, index) for index, item in enumerate(group) if item.first_us is not None
    )
    neighbours = sorted(
        (later_us - earlier_us, earlier, later)
        for (earlier_us, earlier), (later_us, later) in pairwise(started)
        if loggers[earlier] != loggers[later]
    )
    for _, earlier, later in neighbours[:_MAX_COMPARISONS]:
        if _differ(group[earlier], group[later]):
            return group[earlier], group[later]
    return None


def _differ(earlier: Input, later: Input) -> bool:
    shared = sorted(earlier.columns & later.columns)
    if not shared or later.first_us is None:
        return False
    name = min(shared, key=lambda name: judge(name).role != "irradiance")
    start_us = later.first_us
    times, values = _series(earlier, name, lambda time_us: time_us >= start_us)
    if not len(times):
        return False
    end_us = times[-1]
    other_times, other_values = _series(later, name, lambda time_us: time_us <= end_us, stop=True)
    if not len(other_times):
        return False
    _, here, there = np.intersect1d(times, other_times, return_indices=True)
    if 10 * len(here) < min(len(times), len(other_times)):
        return min(len(times), len(other_times)) > 2  # two clocks, each with its own stamps
    ours, theirs = values[here], other_values[there]
    telling = (ours != 0) | (theirs != 0)
    unequal = ~np.isclose(ours, theirs, rtol=1e-5, atol=0)
    return len(here) > 1 and 5 * unequal.sum() > telling.sum()


def _series(
    item: Input, name: str, wanted: Callable[[np.ndarray], np.ndarray], *, stop: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Up to about a day of a sensor's `wanted` samples. With `stop`, until a batch has none."""
    found: list[Samples] = []
    with closing(item.peek()) as batches:
        for samples in batches:
            if name in samples.names:
                own = samples.take(samples.sensor == samples.names.index(name))
                found.append(own.take(wanted(own.time_us)))
                if sum(map(len, found)) > 86_400 or (stop and not len(found[-1])):
                    break
    item.progress, item.decoder = 0.0, None
    whole = joined(found)
    order = np.argsort(whole.time_us, kind="stable")
    return whole.time_us[order], whole.value[order]
