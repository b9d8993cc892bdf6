"""Warnings that a table may not mean what it was taken for, judged by its values."""

from collections.abc import Sequence

import numpy as np

from ...site.roles import SAYS_NOTHING
from ...site.site import Site
from ...site.zones import SECOND_US, parse_zone, to_datetime
from ...tabular.channels import Channel
from ...tabular.samples import ReadStats, Samples
from ...tabular.stamps import DAY_US

_LOOKED_AT = 200  # samples of each sensor in each batch
_MAX_SENSORS = 256
_GOLDEN = 0.6180339887498949
_HOUR_US = 3600 * SECOND_US
_DARK, _BRIGHTEST = 30.0, 2500.0  # W/m2
_SHOWN = 4
_CHECK = (
    "check its role with `heliostream inspect`, and set it under [sensors.NAME] in the site file"
)


class Plausibility:
    """Watches a spread of one input's samples. It only warns: a value never changes a role."""

    def __init__(self, site: Site, stats: ReadStats) -> None:
        self._site, self._stats = site, stats
        self._ranges: dict[tuple[str, ...], np.ndarray] = {}
        self._hours = np.zeros(24, bool)
        self._begun = False
        self._east_h: float | None = None

    def observe(self, name: str, samples: Samples) -> None:
        """Take in a batch."""
        if not self._begun:
            self._begun = True
            self._east_h = self._hours_east(samples)
            self._check_stamps(name, samples)
        if len(samples.names) > _MAX_SENSORS or len(self._ranges) > 64:
            return
        some, count = samples, _LOOKED_AT * len(samples.names)
        if len(samples) > count:
            # A whole stride could meet the same sensor, or the same hour, every time.
            some = samples.take((np.arange(count) * _GOLDEN % 1 * len(samples)).astype(np.intp))
        unseen = np.full((2, len(samples.names)), np.inf)
        lows, negated_highs = self._ranges.setdefault(samples.names, unseen)
        np.minimum.at(lows, some.sensor, some.value)
        np.minimum.at(negated_highs, some.sensor, -some.value)
        self._hours[some.time_us // _HOUR_US % 24] = True

    def conclude(self, name: str, channels: Sequence[Channel]) -> None:
        """Warn of what the whole input showed."""
        ranges: dict[str, tuple[float, float]] = {}
        for names, (lows, negated_highs) in self._ranges.items():
            for sensor, low, high in zip(
                names, lows.tolist(), (-negated_highs).tolist(), strict=True
            ):
                known = ranges.get(sensor, (low, high))
                ranges[sensor] = min(low, known[0]), max(high, known[1])
        seen = [c for c in channels if np.isfinite(ranges.get(c.sensor, (np.inf,))[0])]
        light = {c.sensor: (c, *ranges[c.sensor]) for c in seen if c.role == "irradiance"}
        whole_day = self._hours.sum() > 20
        noon = self._east_h is not None and self._hours[round(12 - self._east_h) % 24]
        level = [high for c, _, high in light.values() if c.plane == "horizontal"]
        if (whole_day or noon) and level and 0.1 < max(level) < _BRIGHTEST / 1000:
            self._say(
                name,
                [s for s, (c, _, _) in light.items() if not c.unit and self._uncalibrated(s)],
                'never over 2.5 W/m2 by day. If the values are in kW/m2, set unit = "kW/m2" '
                "under [sensors.NAME] in the site file",
            )
        self._say(
            name,
            [
                sensor
                for sensor, (channel, low, high) in light.items()
                if channel.why == SAYS_NOTHING
                and (low > _BRIGHTEST or (whole_day and (low > _DARK or 2.5 < high < _DARK)))
            ],
            f"taken for irradiance, but the values do not follow the sun; {_CHECK}",
        )

    def _uncalibrated(self, sensor: str) -> bool:
        return self._site.declared(sensor).gain is None

    def _say(self, name: str, sensors: list[str], message: str) -> None:
        """Once for all inputs, as a folder's files are alike."""
        if sensors and not any(warning.endswith(message) for warning in self._stats.warnings):
            more = f" and {len(sensors) - _SHOWN:,} more" if len(sensors) > _SHOWN else ""
            self._stats.warn(f"{name}: {', '.join(map(repr, sensors[:_SHOWN]))}{more}: {message}")

    def _hours_east(self, samples: Samples) -> float | None:
        if location := self._site.location:
            return location[1] / 15
        zone = parse_zone(self._site.timezone or samples.zone or "UTC")
        offset = to_datetime(samples.time_us[0], zone).utcoffset()
        return offset.total_seconds() / 3600 if offset else None  # UTC is kept anywhere

    def _check_stamps(self, name: str, samples: Samples) -> None:
        own = samples.take(samples.sensor == samples.sensor[0])
        own = own.take(np.argsort(own.time_us, kind="stable"))
        again = np.diff(own.time_us) == 0
        if len(own) < 4 or again.mean() < 0.4 or not np.diff(own.value)[again].any():
            return
        dates_only = not (np.diff(own.time_us) % DAY_US).any() and again.mean() < 1
        self._say(
            name,
            [samples.names[own.sensor[0]]],
            "several values share each stamp, and only the last is stored. "
            + (
                'Name the time of day\'s column with time_column = "DATE+TIME"'
                if dates_only
                else "If a spreadsheet cut the stamps short, use the logger's own file; if the "
                "rows are of several sensors, name their column with sensor_column"
            )
            + " under [reading] in the site file",
        )
