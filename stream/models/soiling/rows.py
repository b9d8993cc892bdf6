"""The rows of the soiling model: logs, time of day, and the steps between rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from ....kernels.stats.ar1 import Gaps
from ....kernels.stats.interactions import Term, products
from ....kernels.stats.likelihood import Floats
from ...errors import InputError
from ..data.columns import pick, usable
from ..estimates import INTERCEPT, rows_text
from ..weather.predictors import TIME_OF_DAY, time_of_day


def term_name(term: Term) -> str:
    """Such as ``log(irradiance):pm2_5``."""
    return ":".join(term) or INTERCEPT


@dataclass(frozen=True)
class SoilingRows:
    """Rows in order of time. ``variables`` begins with ``light``, the log of irradiance."""

    y: str
    irradiance: str
    light: str
    dust: tuple[str, ...]
    time: pl.Series
    log_power: Floats
    variables: dict[str, Floats]
    gaps: Gaps
    step_s: float
    dropped: dict[str, int]

    @property
    def centres(self) -> dict[str, float]:
        """Each variable's mean."""
        return {name: float(values.mean()) for name, values in self.variables.items()}

    def centred_design(self, terms: Sequence[Term]) -> Floats:
        """The terms' columns, as products of the variables less their means."""
        centred = {name: self.variables[name] - mean for name, mean in self.centres.items()}
        return products(terms, centred)


def soiling_rows(
    table: pl.DataFrame,
    y: str,
    irradiance: str,
    dust: Sequence[str],
    x: Sequence[str],
    min_irradiance: float,
) -> SoilingRows:
    """Keep the rows that have every column, power, and irradiance above ``min_irradiance``."""
    x = [name for name in x if name != TIME_OF_DAY or name in table.columns]
    picked = pick(table, [y, irradiance, *dust, *x])
    y, irradiance, *others = picked.columns[1:]
    rows, dropped = usable(picked, 2, min_irradiance)
    time = rows["time"]
    same_day = (time.dt.date() == time.dt.date().shift()).fill_null(False).to_numpy()
    if not same_day.any():
        raise InputError(
            "too few rows: the soiling model needs several a day, such as 15-minute means, "
            f"and no day has two ({rows_text(rows.height, dropped, 'rows')})"
        )
    apart_s = np.diff(time.dt.epoch("us").to_numpy(), prepend=0) / 1e6
    step_s = _most_common_step(apart_s[same_day])
    light = f"log({irradiance})"
    variables = {light: np.log(rows[irradiance].to_numpy())}
    variables |= {name: rows[name].to_numpy() for name in others}
    variables.setdefault(TIME_OF_DAY, time_of_day(time))
    return SoilingRows(
        y=y,
        irradiance=irradiance,
        light=light,
        dust=tuple(others[: len(dust)]),
        time=time,
        log_power=np.log(rows[y].to_numpy()),
        variables=variables,
        gaps=(np.maximum(np.rint(apart_s / step_s), 1) * same_day).astype(np.int64),
        step_s=step_s,
        dropped=dropped,
    )


def _most_common_step(apart_s: Floats) -> float:
    """The logger's step: the spacing in whole seconds that is most common."""
    spacings, counts = np.unique(np.maximum(np.rint(apart_s), 1), return_counts=True)
    return float(spacings[counts.argmax()])
