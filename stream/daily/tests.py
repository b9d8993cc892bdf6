"""The table `tests`: unit roots and cointegration of a day's minute means, in daylight."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ...kernels.stats.verdicts import NOT_TESTABLE, judge_batch
from ...kernels.summaries import median
from ..site.power import site_power
from .prepared import PreparedDay

PEERS = "peers"
SCHEMA = pl.Schema(
    {
        "y": pl.String(),
        "x": pl.String(),
        "rows": pl.Int32(),
        "verdict": pl.String(),
        "reason": pl.String(),
        **dict.fromkeys(("slope", "statistic", "p_value", "correction"), pl.Float64()),
    }
)
_MOST_AT_ONCE = 128


def tests_table(prepared: PreparedDay) -> pl.DataFrame:
    """Power on irradiance and temperature, then each pyranometer on the median of its peers."""
    lit = np.flatnonzero(prepared.lit)
    minutes = slice(lit[0], lit[-1] + 1) if len(lit) else slice(0, 1)

    def mean(rows: np.ndarray | list[int]) -> np.ndarray:
        counts = prepared.lit[minutes] & prepared.complete[rows, None]
        return np.where(counts, prepared.mean[rows, minutes], np.nan)

    rows = []
    if (meters := site_power(prepared.names, prepared.day.site)) and prepared.groups:
        main = prepared.groups[0]
        x = {"irradiance": median(mean(main[prepared.complete[main]]).T)}
        thermometers = prepared.rows_of("temperature") or prepared.rows_of("module_temperature")
        if prepared.complete[thermometers].any():
            x["temperature"] = median(mean(thermometers).T)
        y, others = mean(meters).sum(axis=0)[None], np.stack([*x.values()])[None]
        (row,) = _judged(["power"], y, others, ("power", *x), "rows")
        whole = prepared.complete[meters].all() and prepared.complete[main].any()
        rows.append(row if whole else _incomplete(row))
    for group in (group for group in prepared.groups if len(group) > 1):
        for some in np.split(group, range(_MOST_AT_ONCE, len(group), _MOST_AT_ONCE)):
            names = [prepared.names[row] for row in some]
            found = against_peers(names, mean(some), prepared.peers[some, minutes], "rows")
            rows += [
                row if whole else _incomplete(row)
                for row, whole in zip(found, prepared.complete[some], strict=True)
            ]
    return pl.DataFrame(rows, SCHEMA, orient="row")


def against_peers(
    names: Sequence[str], y: np.ndarray, peers: np.ndarray, row_noun: str
) -> list[tuple]:
    """Rows of `SCHEMA` for some pyranometers, each tested against its row of `peers`."""
    labels = ("the sensor", "its peers' median")
    chunks = (slice(first, first + _MOST_AT_ONCE) for first in range(0, len(y), _MOST_AT_ONCE))
    return [
        (name, PEERS, *rest)
        for some in chunks
        for name, _, *rest in _judged(names[some], y[some], peers[some], labels, row_noun)
    ]


def _judged(
    names: Sequence[str], y: np.ndarray, x: np.ndarray, labels: Sequence[str], row_noun: str
) -> list[tuple]:
    """Rows of `SCHEMA`; a `reason` calls y and the regressors `labels`, and rows `row_noun`."""
    found = judge_batch(y, x, names=labels, unit=row_noun)
    figures = np.column_stack(
        [found.slopes[:, 0], found.statistic, found.p_value, found.correction]
    )
    figures = np.where(np.isfinite(figures), figures, np.array(None)).tolist()
    return [
        (name, ", ".join(labels[1:]), rows, verdict, reason, *own)
        for name, rows, verdict, reason, own in zip(
            names, found.rows.tolist(), found.verdict, found.reason, figures, strict=True
        )
    ]


def _incomplete(row: tuple) -> tuple:
    return (*row[:3], NOT_TESTABLE, "the day is incomplete", *row[5:])
