"""Reading Modbus devices once, to check wiring and settings."""

import math
import time
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime

from ...site.sources import ModbusSettings
from ...site.zones import to_datetime
from .bus import Bus
from .registers import DeviceError, points_of


@dataclass(frozen=True)
class Probed:
    """One reading, before any calibration, or the reason that there is none."""

    bus: str
    device: int
    sensor: str
    time: datetime
    value: float | None
    unit: str | None
    error: str | None


def probe(settings: ModbusSettings) -> list[Probed]:
    """Read each of a source's devices once."""
    results = []
    with closing(Bus(settings)) as bus:
        for device in settings.devices:
            points = points_of(device)
            try:
                found = [one[1:] for one in bus.read(device, points)]
            except (DeviceError, OSError) as error:
                found = [(time.time_ns() // 1000, math.nan, str(error))] * len(points)
            for point, (time_us, value, error) in zip(points, found, strict=True):
                unit = "W/m2" if point.sensor == device.sensor else None
                if not math.isfinite(value):
                    value, error = None, error or "it holds a code for no value"
                moment = to_datetime(time_us)
                results.append(
                    Probed(bus.name, device.id, point.sensor, moment, value, unit, error)
                )
    return results
