"""What is known of a planned plant, in numbers, words and tables."""

from dataclasses import dataclass, field, fields
from datetime import date, tzinfo
from typing import Any

import numpy as np
import polars as pl

from ...formatting import Table, duration, listed, number, wrapped
from .ramps import PERCENTILES

_DAYS_SHOWN = 10


@dataclass(frozen=True)
class HardestDay:
    """The day that needs the most stored energy: light in W/m2, power in percent of capacity."""

    day: date
    zone: tzinfo
    start_s: int
    sensor: np.ndarray
    light: np.ndarray
    power: np.ndarray
    delivered: np.ndarray


@dataclass(frozen=True)
class Plant:
    """A planned plant's ramps, and the battery that would hold them under a limit.

    `method` is ``"network"`` or ``"wavelet"``. `ramps` has a row for each `interval_s` and
    `percentile`: the size of the change in daylight for the plant (`plant_wm2`) and for one sensor
    (`sensor_wm2`). Of the `minutes` of daylight, `violations` saw the power change by more than
    `ramp_limit_pct` of capacity within a minute. `battery_power_pct` of capacity and
    `battery_kwh_per_mw` of capacity would have prevented all of them. `by_day` has the same for
    each day, with the clouds' motion, and `skipped` the reason for each day that was left out.
    """

    method: str
    sensors: tuple[str, ...]
    points: int | None
    area_m2: float | None
    period_s: int
    ramp_limit_pct: float
    full_power_wm2: float
    minutes: int
    violations: int
    battery_power_pct: float
    battery_kwh_per_mw: float
    ramps: pl.DataFrame
    by_day: pl.DataFrame
    skipped: dict[date, str]
    warnings: tuple[str, ...]
    hardest: HardestDay = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The fields without the series of `hardest`, and the assumptions in words."""
        kept = {each.name: getattr(self, each.name) for each in fields(self) if each.repr}
        return {**kept, "assumptions": self.assumptions()}

    def description(self) -> str:
        """The plant, the method and the days."""
        shape = f"{self.points:,} points" if self.points else f"{self.area_m2:,.0f} m², square"
        source = f"the network of {len(self.sensors)} sensors"
        if self.method == "wavelet":
            source = f"{listed(self.sensors)} by the wavelet variability model"
        days = self.by_day["date"]
        span = " to ".join(map(str, sorted({days[0], days[-1]})))
        return f"A plant of {shape}, from {source}, {span}"

    def verdict(self) -> str:
        """The violations and the battery."""
        text = (
            f"The plant's power changed by more than {self.ramp_limit_pct:g}% of capacity a minute "
            f"in {self.violations:,} of {self.minutes:,} minutes of daylight."
        )
        battery = (
            f" A battery of {self.battery_power_pct:.0f}% of capacity and "
            f"{self.battery_kwh_per_mw:,.1f} kWh for each MW would have prevented that."
        )
        return text + battery * bool(self.violations)

    def assumptions(self) -> str:
        """How light became power, and what the battery is."""
        return (
            "Power is taken as proportional to the mean light in the sensors' plane, up to the "
            f"plant's capacity at {self.full_power_wm2:,.0f} W/m², with no effect of temperature. "
            "The battery has no losses and no forecast, holds the limit from each slot to the "
            "next, and starts each day at the charge that the day needs."
        )

    def tables(self) -> list[Table]:
        """The ramps, and the days that need the most stored energy."""
        header = [f"{each:g}%" for each in PERCENTILES[:-1]]
        ramps = [
            (
                duration(interval_s),
                *(number(size, 1) for size in own["plant_wm2"]),
                number(own.filter(percentile=99)["sensor_wm2"].item(), 1),
            )
            for (interval_s,), own in self.ramps.group_by("interval_s", maintain_order=True)
        ]
        hardest = self.by_day.top_k(_DAYS_SHOWN, by="battery_kwh_per_mw").sort("date")
        days = [
            (str(day), *map(number, values, (0, 1, 0, 0, 0, 0, 1)))
            for day, *values in hardest.rows()
        ]
        cut = f"The {len(days)} hardest of {len(self.by_day):,} days"
        return [
            Table(
                "The plant's ramps in daylight, up or down, by percentile (W/m²)",
                ("interval", *header, "largest", "one sensor, 99%"),
                ramps,
                wide=True,
            ),
            Table(
                cut if len(days) < len(self.by_day) else "By day",
                (
                    *("day", "sensors", "clouds, m/s", "from, °", "minutes", "violations"),
                    *("battery, %", "kWh/MW"),
                ),
                days,
                wide=True,
            ),
        ]

    def summary(self) -> str:
        """The result in words and tables."""
        parts = [wrapped(self.description()), wrapped(self.verdict()), *map(str, self.tables())]
        return "\n\n".join([*parts, wrapped(self.assumptions())])
