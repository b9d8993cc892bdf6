"""Daily profiles of pyranometers, gathered from samples that are not stored."""

import numpy as np
import polars as pl

from ..planes.profiles import DAY_S, Profiles, block_s, cut_into_days, divided
from ..site.site import Site
from ..site.zones import SECOND_US
from ..tabular.samples import Samples

_BLOCK_S, _PER_DAY = 1800, 48
_MOST_DAYS, _MOST_SENSORS = 366, 1024
_OFF_CENTRE = 0.12  # of a block: how far its samples' mean stamp may lie from the usual one


class ProfileGatherer:
    """Sums the last year of the first 1,024 pyranometers by half hour, in any order of samples."""

    def __init__(self, site: Site) -> None:
        self.site = site
        """With what the samples have said of their sensors."""
        self._rows: dict[str, int] = {}
        self._periods_s: list[float] = []
        self._days: dict[int, np.ndarray] = {}  # (sensors, blocks, 3): values, seconds, count

    @property
    def names(self) -> list[str]:
        """The sensors of `profiles`."""
        return list(self._rows)

    def add(self, samples: Samples) -> None:
        """Take in a batch."""
        self.site = self.site.having_found(samples.described)
        row = np.array([self._row(name) for name in samples.names], np.int32)[samples.sensor]
        if not (kept := row >= 0).any():
            return
        first = samples.time_us[row == row[kept.argmax()]][:1000]
        if len(steps := np.diff(np.unique(first))):
            self._periods_s.append(float(np.median(steps)) / SECOND_US)
        block, seconds = np.divmod(samples.time_us // SECOND_US, _BLOCK_S)
        cells = pl.DataFrame({"row": row, "block": block, "value": samples.value, "at": seconds})
        sums = cells.filter(kept).group_by("block", "row").agg(pl.all().sum(), pl.len())
        for (day,), part in sums.group_by(day=pl.col("block") // _PER_DAY):
            held = self._days.get(day, np.zeros((0, _PER_DAY, 3), np.float32))
            held = np.pad(held, ((0, len(self._rows) - len(held)), (0, 0), (0, 0)))
            where = part["row"].to_numpy(), part["block"].to_numpy() % _PER_DAY
            held[where] += part.select("value", "at", "len").to_numpy().clip(-1e30, 1e30)
            self._days[day] = held
        for day in sorted(self._days)[:-_MOST_DAYS]:
            del self._days[day]

    def profiles(self) -> Profiles:
        """The calibrated means; none if samples are over an hour apart."""
        period_s = float(np.median(self._periods_s or [DAY_S]))
        step_s = block_s(round(period_s))
        if step_s is None:
            return Profiles.none(len(self._rows))
        usual = sorted(self._days)[len(self._days) // 2]
        days = [day for day in sorted(self._days) if abs(day - usual) <= _MOST_DAYS]
        means = np.full((2, len(self._rows), days[-1] - days[0] + 1, DAY_S // step_s), np.nan, "f4")
        for day in days:
            sums = self._days[day].copy()
            sums[:, :, 1] += sums[:, :, 2] * (np.arange(_PER_DAY) * _BLOCK_S % step_s)
            *totals, count = np.moveaxis(
                sums.reshape(len(sums), DAY_S // step_s, -1, 3).sum(2), 2, 0
            )
            means[:, : len(sums), day - days[0]] = divided(np.array(totals), count)
        values, at_s = means.reshape(2, len(self._rows), -1)
        centre_s = float(np.nanmedian(at_s))
        values[np.abs(at_s - centre_s) > _OFF_CENTRE * step_s] = np.nan
        for name, row in self._rows.items():
            sensor = self.site.sensor(name)
            values[row] = values[row] * (sensor.gain or 1) + (sensor.offset or 0)
        return cut_into_days(values, days[0] * DAY_S + centre_s, step_s, period_s)

    def _row(self, name: str) -> int:
        """-1 for a sensor that is left out, as is one with dated changes or a clock of its own."""
        sensor = self.site.sensor(name)
        plain = sensor.role == "irradiance" and not (sensor.changes or sensor.clock_offset_s)
        if plain and len(self._rows) < _MOST_SENSORS:
            self._rows.setdefault(name, len(self._rows))
        return self._rows.get(name, -1)
