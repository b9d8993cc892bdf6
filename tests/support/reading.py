"""Reading files in tests, and what came of it as plain rows."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from heliostream.stream.site.site import Site
from heliostream.stream.sources.inputs import open_inputs
from heliostream.stream.tabular.samples import ReadStats, joined

FIXTURES = Path(__file__).resolve().parents[2] / "fixtures"
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def at(text):
    """An ISO stamp, in UTC unless it says otherwise."""
    moment = datetime.fromisoformat(text)
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


@dataclass
class Reading:
    samples: object
    stats: ReadStats
    site: Site
    inputs: tuple = ()

    @property
    def rows(self):
        """(time, sensor, value), sorted."""
        return sorted((time, name, value) for name in self.names for time, value in self.of(name))

    @property
    def names(self):
        return self.samples.names

    def of(self, name):
        """One sensor's (time, value), in the order read."""
        own = self.samples.take(self.samples.sensor == self.names.index(name))
        times = [EPOCH + timedelta(microseconds=us) for us in own.time_us.tolist()]
        return list(zip(times, own.value.tolist(), strict=True))

    def times(self, name):
        return [time for time, _ in self.of(name)]

    def values(self, name):
        return [value for _, value in self.of(name)]

    def sensor(self, name):
        return self.site.having_found(self.samples.described).sensor(name)

    @property
    def aside(self):
        return sorted((item.line, item.reason) for item in self.stats.kept)


def read(*paths, **site_keys):
    site, stats = Site(**site_keys), ReadStats()
    inputs = open_inputs(paths, site, stats)
    samples = joined([batch for item in inputs for batch in item.batches()])
    return Reading(samples, stats, site, tuple(inputs))


def write(folder, content, name="log.csv"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read_text(folder, content, **site_keys):
    """Read text whose stamps are in UTC unless a zone is given."""
    return read(write(folder, content), **{"timezone": "UTC", **site_keys})


def meanings(reading):
    """Each sensor's plane if it is a pyranometer, else its level or its role."""
    sensors = {name: reading.sensor(name) for name in reading.names}
    return {
        name: {"irradiance": sensor.plane, "power": sensor.level}.get(sensor.role) or sensor.role
        for name, sensor in sensors.items()
    }
