import numpy as np
import pyarrow as pa
import pytest

from heliostream.stream.site.sensor import Sensor
from heliostream.stream.site.site import Site
from heliostream.stream.tabular.batches import BatchReader
from heliostream.stream.tabular.intervals import UNKNOWN_INTERVAL
from heliostream.stream.tabular.samples import ReadStats, joined


def read(heading, seconds, value, size=100, site=None):
    table = pa.table({"time": np.add(seconds, 1_710_417_600), heading: [value] * len(seconds)})
    reader, stats = BatchReader(site or Site()), ReadStats()
    return joined([reader.read(batch, stats) for batch in table.to_batches(size)]).value, stats


@pytest.mark.parametrize(
    ("heading", "value"),  # 600 W/m2 for ten minutes are 360,000 J/m2
    [
        ("ghi (Wh/m2)", 100),
        ("ghi_wh_m2", 100),
        ("G [J/cm²]", 36),
        ("poa (kJ m-2)", 360),
        ("SlrMJ_Tot (MJ/m^2)", 0.36),
    ],
)
@pytest.mark.parametrize("size", [2, 3, 100])
def test_energy_becomes_mean_irradiance_across_gaps_wobble_and_batches(heading, value, size):
    seconds = [0, 600, 1201, 1800, 3000, 3600, 50_400, 51_000, 51_599]
    assert read(heading, seconds, value, size)[0] == pytest.approx([600] * 9)


def test_a_lone_reading_needs_its_interval_in_the_unit():
    values, stats = read("ghi (Wh/m2)", [0], 100)
    assert (len(values), stats.aside, stats.missing) == (0, {UNKNOWN_INTERVAL: 1}, 0)
    site = Site(sensors={"ghi": {"unit": "Wh/m2/10min"}})
    assert read("ghi (Wh/m2)", [0], 100, site=site)[0] == pytest.approx([600])


def test_a_counter_and_what_a_store_holds_as_written_are_not_converted():
    assert list(read("irradiation_today (Wh/m2)", [0, 600], 100)[0]) == [100, 100]
    stored = Site().having_found({"ghi": Sensor(role="other")})
    assert list(read("ghi (Wh/m2)", [0, 600], 100, site=stored)[0]) == [100, 100]
