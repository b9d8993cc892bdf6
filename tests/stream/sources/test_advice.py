"""What a refusal tells the user to do is done here, and the file must then be read."""

import gzip
import re
import tomllib

import pytest

from heliostream.stream import InputError
from heliostream.stream.sources.files import origins
from support.reading import at, read, read_text, write

NOON = at("2024-03-14T12:00")


def rows(spelling):
    return "".join(f"{spelling.format(minute)}\n" for minute in range(4))


# A file whose first GHI is 810 at noon, and the keys that its refusal must name.
REFUSED = {
    "no header": (rows("2024-03-14 12:0{},810"), {"columns": ["time", "ghi"]}),
    "one row": ("pvm,klo,ghi\n20240314,1200,810\n", {"time_column": "pvm+klo"}),
    "uneven rows": (
        "v,k,p,t,ghi\n" + "".join(f"2024,3,{day},12,810\n" for day in (14, 15, 18, 27, 29)),
        {"time_column": "v+k+p+t"},
    ),
    "a rare spelling": (
        "time,ghi\n" + rows("14~03~2024 at 12h0{}m,810"),
        {"time_format": "%d~%m~%Y at %Hh%Mm"},
    ),
    "a rare spelling, unnamed": (
        "kdy;ghi;temp\n" + rows("2024-074T12:0{}+0000;810;20,5"),
        {"time_format": "%Y-%jT%H:%M%z"},
    ),
    "a rare spelling in two columns": (
        "date,time,ghi\n" + rows("2024w11-4,12'0{},810"),
        {"time_format": "%Gw%V-%u %H'%M"},
    ),
    "short dates": ("date,time,ghi\n" + rows("240314,120{},810"), {"date_order": "ymd"}),
    "whole numbers past the header": (
        "time,ghi\n" + rows("2024-03-14 12:0{},810,3"),
        {"decimal": "."},
    ),
    "a word for no value": (
        "time,ghi\n2024-03-14 12:00,810\n" + rows("2024-03-14 13:0{},kaputt"),
        {"missing": ["kaputt"]},
    ),
    "a code page": (
        ("time,ghi,Солнце\n" + rows("2024-03-14 12:0{},810,5")).encode("cp1251"),
        {"encoding": "cp1251"},
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_the_key_that_a_refusal_names_settles_it(tmp_path, name):
    content, keys = REFUSED[name]
    with pytest.raises(InputError, match=rf"\b{next(iter(keys))}\b") as refusal:
        read_text(tmp_path, content)
    assert "[reading]" in str(refusal.value)
    assert read_text(tmp_path, content, reading=keys).of("ghi")[0] == (NOON, 810)


@pytest.mark.parametrize(
    "content",
    [
        "p,k,v,t,ghi\n" + rows("3,4,2024,1{},810"),
        "time;ghi\n2024-03-14 12:00;810\n2024-03-14 12:01;1.010\n",
    ],
    ids=["day or month", "decimals or thousands"],
)
def test_each_line_that_a_refusal_offers_can_be_pasted(tmp_path, content):
    with pytest.raises(InputError) as refusal:
        read_text(tmp_path, content)
    lines = re.findall(r'\w+ = "[^"]+"', str(refusal.value))
    one, other = (read_text(tmp_path, content, reading=tomllib.loads(line)).rows for line in lines)
    assert len(one) == len(other) > 1 and one != other


def test_the_zone_that_a_warning_offers_ends_it(tmp_path):
    path = write(tmp_path, "# time zone: UTC-5\ntime,ghi\n" + rows("2024-03-14 07:0{},810"))
    [zone] = re.findall(r"--timezone (\S+)", read(path, timezone="UTC").stats.warnings[0])
    reading = read(path, timezone=zone)
    assert (reading.times("ghi")[0], reading.stats.warnings) == (NOON, [])


def test_raising_the_unpack_ratio_lets_a_file_through(tmp_path, monkeypatch):
    monkeypatch.setattr(origins, "_FREE_BYTES", 0)
    content = gzip.compress(b"time,ghi\n" + b"2024-03-14 12:00,810\n" * 1000)
    with pytest.raises(InputError, match="raise max_unpack_ratio"):
        read_text(tmp_path, content, reading={"max_unpack_ratio": 2})
    assert read_text(tmp_path, content, reading={"max_unpack_ratio": 999}).values("ghi")[0] == 810


@pytest.mark.parametrize("spelling", ["%H:%M", "%Q", "%d %d", "yyyy-mm-dd"])
def test_a_time_format_that_cannot_work_is_refused(tmp_path, spelling):
    with pytest.raises(InputError, match="codes of strptime"):
        read_text(tmp_path, "", reading={"time_format": spelling})
