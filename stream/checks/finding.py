"""A fault that now stands, with its evidence: the table `findings`."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

import numpy as np
import polars as pl

from ..serialization import jsonable
from ..tables import FINDINGS_COLUMNS

# Each kind's unit. The table lists the kinds in this order.
UNITS = {
    "clock": "s",
    "position": "m",
    "closure": "%",
    "tilt": "deg",
    "orientation": "deg",
    "shade": "%",
    "step": "%",
    "drift": "%",
    "soiling": "%",
}
# The kinds that say only that a sensor's level has changed. Any other kind names a cause.
LEVEL_KINDS = ("step", "drift", "soiling")


@dataclass(frozen=True)
class Trace:
    """One series of a plot. `x` is numbers or ``datetime64[D]``; points with NaN are left out."""

    label: str
    x: np.ndarray
    y: np.ndarray
    style: Literal["points", "line"] = "points"

    def to_dict(self) -> dict[str, Any]:
        """The series for JSON."""
        x, y = np.asarray(self.x), np.asarray(self.y, np.float64)
        there = np.isfinite(x) & np.isfinite(y)
        x = x if x.dtype.kind == "M" else x.astype(np.float64).round(3)
        return {"label": self.label, "x": x[there], "y": y[there].round(3), "style": self.style}


@dataclass(frozen=True)
class Evidence:
    """The plot that lets a reader check a finding: a few series of a few hundred points."""

    title: str
    x_label: str
    y_label: str
    traces: tuple[Trace, ...]


@dataclass(frozen=True)
class Finding:
    """A fault of a sensor, or of the whole site if `sensor` is None.

    `size` is in the kind's unit (`UNITS`). `message` says what is wrong and starts with the
    sensor's name; `advice` says what to do. Both are whole sentences; any further lines of `advice`
    are for the site file. `explains` names other sensors whose change of level this fault
    accounts for.
    """

    sensor: str | None
    kind: str
    size: float
    since: date
    message: str
    advice: str
    evidence: Evidence
    explains: tuple[str, ...] = ()


def findings_table(findings: Iterable[Finding]) -> pl.DataFrame:
    """A row for each finding, with its evidence as JSON."""
    rows = [
        (
            each.sensor,
            each.kind,
            float(each.size),
            UNITS[each.kind],
            each.since,
            each.message,
            each.advice,
            json.dumps(jsonable(each.evidence), allow_nan=False, separators=(",", ":")),
        )
        for each in findings
    ]
    return pl.DataFrame(rows, FINDINGS_COLUMNS, orient="row")
