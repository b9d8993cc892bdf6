"""How well `init` finds planes, and whether sound sites with mixed planes raise an alarm.

Run as ``PYTHONPATH=tests python -m support.plane_rates ../shared``.
"""

import sys
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from heliostream.stream import Site
from heliostream.stream.checks.registry import judge
from support.planes import COLORADO, DTU, drafted, dtu_sky, readings, record, simulated_sky

FLAT, SOUTH = (0, 180), (25, 180)
PLANES = [FLAT] * 3 + [SOUTH] * 3 + [(10, 180), (45, 160), (20, 90), (30, 250), "one axis"]


def errors(site, planes):
    """The greatest error in tilt and in azimuth, and the planes that were not found."""
    tilts, azimuths, missed = [0], [0], []
    for sensor, plane in zip(site.sensors.values(), planes, strict=True):
        if isinstance(plane, str) or plane == FLAT:
            right = (None, "horizontal") if plane == FLAT else ("tracking",)
            missed += [plane] * (sensor.plane not in right)
        elif sensor.tilt_deg is None:
            missed.append(plane)
        else:
            tilts.append(abs(sensor.tilt_deg - plane[0]))
            azimuths.append(abs((sensor.azimuth_deg - plane[1] + 180) % 360 - 180))
    return f"tilt {max(tilts):g}, azimuth {max(azimuths):g}, missed {missed}"


def alarms(held, every_days):
    """The findings that stand on any `every_days`-th day."""
    days = (held.last - timedelta(back) for back in range(0, 340, every_days))
    return sorted({(each.sensor, each.kind) for day in days for each in judge(held.until(day))[0]})


def main(shared):
    skies = {
        "simulated": (simulated_sky(first="2024-01-01", days=365, period_s=900, seed=3), COLORADO),
        "DTU 2016": (dtu_sky(shared, "2016-01-01", 365, 900), DTU),
        "DTU 2017": (dtu_sky(shared, "2017-01-01", 365, 900), DTU),
    }
    for name, (sky, location) in skies.items():
        values = readings(sky, PLANES, seed=1)
        place = {"latitude": location[0], "longitude": location[1]}
        with TemporaryDirectory() as folder:
            site = drafted(Path(folder), sky, values, Site(timezone="UTC", **place))
            tilted = drafted(Path(folder), sky, values[3:], Site(timezone="UTC", **place))
        print(f"{name}\n  init: {errors(site, PLANES)}")
        print(f"  init without a horizontal sensor: {errors(tilted, PLANES[3:])}")
        print(f"  findings without a location: {alarms(record(sky, values), 20)}")
        print(f"  with a location: {alarms(record(sky, values, **place), 65)}")
        sensors = site.keys_set()["sensors"]
        print(f"  with the draft: {alarms(record(sky, values, **place, sensors=sensors), 65)}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
