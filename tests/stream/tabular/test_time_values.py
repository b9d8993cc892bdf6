"""Time columns under names that tell nothing. The rows are spelled by `strftime`."""

from datetime import timedelta

import pytest

from heliostream.stream import InputError
from support.reading import at, read, read_text

TIMES = [at("2024-06-20T21:00") + timedelta(minutes=30 * step) for step in range(30)]
SPELLINGS = {
    "pvm,klo": "%Y%m%d,%H%M%S",
    "tarih,saat": "%Y%m%d,%H%M",
    "datum,ido": "%Y-%m-%d,%H%M",
    "paiva,aika": "%Y%m%d,%H:%M",
    "dzien,godz": "%d%m%Y,%H%M",
    "czas": "%Y%m%d%H%M",
    "kdy": "%Y%m%d%H:%M",
    "rok,mies,dz,godz,m": "%Y,%m,%d,%H,%M",
    "dz,mies,rok,godz,m": "%d,%m,%Y,%H,%M",
    "Jahr,Monat,Tag,Std,M": "%Y,%m,%d,%H,%M",
    "vuosi,pv,klo": "%Y,%j,%H%M",
    "vuosi,pv,tunti": "%Y,%j,{hours}",
    "Year,DoY,Hour": "%Y,%j,{hours}",
    "aika": "{epoch}",
}


def table(names, times=TIMES):
    stamps = (
        time.strftime(SPELLINGS[names]).format(
            hours=time.hour + time.minute / 60, epoch=int(time.timestamp())
        )
        for time in times
    )
    return f"{names},ghi,temp\n" + "".join(f"{stamp},0,20.5\n" for stamp in stamps)


@pytest.mark.parametrize("names", SPELLINGS)
def test_a_time_is_known_by_its_values_or_by_naming_all_or_one_of_its_columns(tmp_path, names):
    for chosen in (None, names.replace(",", "+"), names.split(",")[0], names.split(",")[-1]):
        reading = read_text(tmp_path, table(names), reading={"time_column": chosen})
        assert (reading.names, reading.times("ghi")) == (("ghi", "temp"), TIMES), chosen


def test_the_clock_may_stand_apart_from_its_date_and_a_row_may_be_bad(tmp_path):
    rows = [f"{time:%H%M%S},5,{time:%Y%m%d}.0\n" for time in TIMES]
    reading = read_text(tmp_path, "".join(["klo,ghi,pvm\n", *rows[:9], "12,5,3\n", *rows[9:]]))
    assert (reading.times("ghi"), reading.aside) == (TIMES, [(11, "no readable stamp")])


def test_a_nights_zeros_are_not_taken_for_minutes(tmp_path):
    rows = "".join(f"2024,6,20,{hour},0\n" for hour in range(5))
    assert read_text(tmp_path, f"rok,mies,dz,godz,s1\n{rows}").values("s1") == [0] * 5


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n" + "".join(f"{20240610 + n * n * 1000},5\n" for n in range(9)),
        "a,b\n" + "".join(f"{1_500_000_000 + n**3},5\n" for n in range(9)),
        "a,b,c,d\n" + "".join(f"2000,{n * 5 % 12 + 1},{n + 1},5\n" for n in range(9)),
    ],
    ids=["a meter", "a large meter", "readings"],
)
def test_numbers_that_do_not_tick_like_a_clock_are_no_time(tmp_path, text):
    with pytest.raises(InputError, match="no time column"):
        read_text(tmp_path, text)


def test_numbered_sensors_of_a_daily_table_are_not_taken_for_hours(tmp_path):
    rows = "".join(f"2024-06-{day},{n},5\n" for day in (20, 21) for n in range(1, 20))
    reading = read_text(tmp_path, f"date,station,value\n{rows}")
    assert len(reading.names) == 19


@pytest.mark.parametrize(
    ("name", "first", "step_min", "count"),
    [
        ("compact-stamps.csv", "00:00", 30, 48),
        ("decimal-hour.txt", "00:00", 30, 48),
        ("dwd-hourly.txt", "00:12", 60, 23),
        ("dwd-10min.txt", "00:00", 10, 144),
        ("short-header.txt", "06:00", 30, 48),
        ("zone-in-comment.csv", "00:00", 30, 48),
    ],
)
def test_files_with_real_layouts_give_every_stamp(shared, name, first, step_min, count):
    reading = read(shared / "cases" / name, timezone="UTC")
    start = at(f"2024-06-10T{first}")
    expected = [start + timedelta(minutes=step_min * step) for step in range(count)]
    assert sorted({time for time, _, _ in reading.rows}) == expected
    assert not reading.stats.aside
