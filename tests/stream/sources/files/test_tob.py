"""Expected values are CardConvert's text, or those packed into a simulated file."""

import csv
import gzip
from datetime import timedelta

import numpy as np
import pytest

from heliostream.stream import InputError, Site
from heliostream.stream.sources.files import tob
from heliostream.stream.sources.inputs import open_inputs
from heliostream.stream.tabular.samples import ReadStats, joined
from support.binary_files import frame, split_frame, tob1, tob3
from support.reading import at, read, read_text

NOON = at("2024-03-14T12:00")


@pytest.mark.parametrize("name", ["tob1-full10", "tob3-long19"])
def test_every_number_and_stamp_equals_cardconverts(shared, name):
    binary, text = (shared / f"data/loggers/{name}{end}.dat" for end in ("", ".cardconvert"))
    _, names, _, _, *rows = csv.reader(text.read_text().splitlines())
    columns = dict(zip(names, zip(*rows, strict=True), strict=True))
    stamps = np.array(columns.pop("TIMESTAMP"), "datetime64[us]").astype(np.int64)
    columns.pop("temp_TMx(1)", None)
    [item] = open_inputs([binary], Site(), ReadStats(), every_number=True)
    samples = joined(list(item.batches()))
    assert set(samples.names) == set(columns)
    for index, column in enumerate(samples.names):
        own = samples.take(samples.sensor == index)
        np.testing.assert_array_equal(own.time_us, stamps)
        # CardConvert prints an IEEE8 to 15 digits.
        np.testing.assert_allclose(own.value, np.array(columns[column], float), 1e-14, 1e-322)
    ours, theirs = read(binary, timezone="UTC"), read(text, timezone="UTC")
    assert (ours.names, ours.stats.missing) == (theirs.names, theirs.stats.missing)
    assert not ours.stats.aside


def test_tob1_is_read_as_its_toa5_would_be(tmp_path):
    reading = read_text(tmp_path, gzip.compress(tob1(4)), timezone="+01:00")
    times = [NOON + timedelta(hours=-1, seconds=n / 2) for n in range(4)]
    assert reading.of("GHI_Avg") == list(zip(times, [800.1, 801.1, 802.1, 803.1], strict=True))
    assert (reading.values("AirT"), reading.stats.missing) == ([-1.25] * 3, 1)
    assert (reading.sensor("GHI_Avg").stamps, reading.sensor("AirT").role) == ("end", "temperature")


@pytest.mark.parametrize("block_bytes", [76, 200, 2**20])
def test_tob3_keeps_gaps_and_passes_over_foreign_frames(tmp_path, monkeypatch, block_bytes):
    monkeypatch.setattr(tob, "BLOCK_BYTES", block_bytes)
    foreign, ring = frame(900, stamp=4661), frame(40, stamp=4660 ^ 0xFFFF)
    content = tob3(frame(0), split_frame((10, 2), (15, 3)), foreign, foreign, ring, foreign)
    reading = read_text(tmp_path, content)
    seconds = [*range(12), 15, 16, 17, *range(40, 50)]
    assert reading.of("GHI") == [(NOON + timedelta(seconds=n + 0.25), n) for n in seconds]
    assert reading.values("POA") == [n / 10 for n in seconds]
    assert reading.stats.aside == {"damaged frame": 2}


@pytest.mark.parametrize(
    ("content", "count"), [(tob1(9), 8), (tob3(frame(0), frame(10)), 10)], ids=["TOB1", "TOB3"]
)
def test_a_file_cut_short_keeps_its_whole_records(tmp_path, content, count):
    reading = read_text(tmp_path, content[:-3])
    assert len(reading.of(reading.names[-1])) == count
    assert "cut short" in reading.stats.warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (tob1(0), "no records"),
        (tob1(3) + tob1(3), "joined into one"),
        (tob1(3).replace(b"FP2", b"FP9"), "unknown TOB type 'FP9'"),
        (tob1(3).replace(b"SECONDS", b"a", 1), "without stamps"),
        (tob3(frame(0)).replace(b'"76"', b'"999999999"'), "damaged TOB3 header"),
        (tob3(frame(0)).replace(b"TOB3", b"TOB2"), "CardConvert"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path, content)
