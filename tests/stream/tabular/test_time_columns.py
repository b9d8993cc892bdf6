from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest

from heliostream.stream.errors import InputError
from heliostream.stream.sources.files import delimited
from support.reading import at, read, read_text, write

MOMENT = at("2024-03-14T15:04:05")


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        *(
            ("time", stamp)
            for stamp in (
                "2024-03-14T15:04:05",
                "2024/3/14 15:04:05",
                "14.03.2024 15:04:05",
                "14/03/2024 15:04:05",
                "3/14/24 3:04:05 PM",
                "14-Mar-2024 15:04:05",
                "14 März 2024 15:04:05",
                '"Thursday, March 14th, 2024 3:04:05 p.m."',
                "Thu Mar 14 16:04:05 CET 2024",
                "2024-03-14 15:04:05 UTC",
                "2024-03-14 20:34:05 +05:30",
                "2024年3月14日 15:04:05",
                "20240314T150405Z",
                "20240314150405",
                "1710428645",
                "1710428645000000000",
                "45365.6278356",  # as Excel shows it
            )
        ),
        ("Date,Time", "2024-03-14,15:04:05"),
        ("Uhrzeit,Datum", "15:04:05,14.03.2024"),
        ("date,time", "20240314,150405"),
        ("date,time", "45365,0.627835648"),
        ("Date,Time", "2024-03-14 00:00:00,1899-12-31 15:04:05"),
        ("Year,Month,Day,Hour,Minute,Second", "2024,3,14,15,4,5"),
        ("year,doy,hhmm,sec", "2024,74,1504,5"),
        ("Year,DOY,time", "2024,74,15:04:05"),
        ("Time (UTC+2)", "2024-03-14 17:04:05"),
        ("Date,MST", "03/14/2024,08:04:05"),
        ("Messzeitpunkt", "2024-03-14 15:04:05"),
    ],
)
def test_the_usual_spellings_are_the_same_instant(tmp_path, header, cells):
    assert read_text(tmp_path, f"{header},a\n{cells},1.5\n").rows == [(MOMENT, "a", 1.5)]


@pytest.mark.parametrize(
    "text",
    [
        "time,a\n2023-12-31 23:59,1\n2023-12-31 24:00,2\n",
        "time,a\n2023-12-31T23:59:00,1\n2023-12-31T24:00:00,2\n",
        "date,time,a\n31/12/2023,23:59,1\n31/12/2023,24:00,2\n",
        "year,doy,hhmm,a\n2023,365,2359,1\n2023,365,2400,2\n",
        "time,a\n12/31/2023 11:59 PM,1\n1/1/2024 12:00 AM,2\n",
    ],
)
def test_the_end_of_a_day_is_the_next_midnight(tmp_path, text):
    assert read_text(tmp_path, text).times("a") == [at("2023-12-31T23:59"), at("2024-01-01T00:00")]


@pytest.mark.parametrize("stamp", ["2023-02-29 10:00", "2023-03-01 25:00", "2023-03-01 10:61", ""])
def test_a_time_that_does_not_exist_costs_its_line(tmp_path, stamp):
    reading = read_text(tmp_path, f"time,a\n2023-03-01 09:00,1\n{stamp},2\n2023-03-01 11:00,3\n")
    assert (reading.values("a"), reading.aside) == ([1, 3], [(3, "no readable stamp")])


def test_an_ambiguous_date_asks_for_the_order_which_then_settles_it(tmp_path):
    text = "time,a\n03/04/2024 10:00,1\n04/04/2024 10:00,2\n"
    with pytest.raises(InputError, match=r"log.csv: .*03/04/2024.*date_order"):
        read_text(tmp_path, text)
    for order, day in (("dmy", "2024-04-03"), ("mdy", "2024-03-04")):
        reading = read_text(tmp_path, text, reading={"date_order": order})
        assert reading.times("a")[0] == at(f"{day}T10:00")


def test_a_two_digit_year_with_dashes_could_lead_and_is_ambiguous(tmp_path):
    with pytest.raises(InputError, match='"dmy" or "ymd"'):
        read_text(tmp_path, "time,a\n24-03-15 10:00,1\n")


@pytest.mark.parametrize(("last", "day"), [("13/04", "2024-04-03"), ("03/13", "2024-03-04")])
def test_the_last_line_of_a_long_file_settles_day_and_month(tmp_path, monkeypatch, last, day):
    monkeypatch.setattr(delimited, "CHUNK_BYTES", 20_000)
    rows = "".join(f"03/04/2024 10:{s // 60:02}:{s % 60:02},1\n" for s in range(3600))
    reading = read_text(tmp_path, f"time,a\n{rows}junk\n{last}/2024 10:00:00,2\n")
    assert reading.times("a")[0] == at(f"{day}T10:00")
    assert (len(reading.rows), len(reading.aside)) == (3601, 1)


def test_a_midnight_a_files_name_or_its_siblings_settle_day_and_month(tmp_path):
    night = "time,a\n03/04/2024 23:59,1\n04/04/2024 00:00,2\n"
    assert read_text(tmp_path, night).times("a")[0] == at("2024-04-03T23:59")
    day = "time,a\n03/04/2024 10:00,1\n"
    named = write(tmp_path, day, "log_20240304.csv")
    assert read(named, timezone="UTC").times("a") == [at("2024-03-04T10:00")]
    write(tmp_path, day, "days/a.csv"), write(tmp_path, day.replace("03/", "13/"), "days/b.csv")
    assert read(tmp_path / "days", timezone="UTC").times("a")[0] == at("2024-04-03T10:00")


@pytest.mark.parametrize("mark", "/.-")
def test_a_short_year_leads_where_midnight_shows_it(tmp_path, mark):
    text = "time,a\n24/03/14 23:59,1\n24/03/15 00:00,2\n".replace("/", mark)
    assert read_text(tmp_path, text).times("a")[1] == at("2024-03-15")


def test_dates_in_both_orders_are_refused(tmp_path):
    rows = "".join(f"{day}/03/2024,1\n03/{day}/2024,1\n" for day in range(13, 30))
    with pytest.raises(InputError, match="day first and others the month"):
        read_text(tmp_path, f"date,a\n{rows}")


def local_day(day, zone, step_s):
    """A day's instants, and its wall-clock readings by the standard library."""
    start = at(f"{day}T00:00").replace(tzinfo=ZoneInfo(zone)).astimezone(at(day).tzinfo)
    instants = [start + timedelta(seconds=step) for step in range(0, 26 * 3600, step_s)]
    local = [(time, time.astimezone(ZoneInfo(zone))) for time in instants]
    return [(time, f"{wall:%Y-%m-%d %H:%M:%S}") for time, wall in local if str(wall.date()) == day]


@pytest.mark.parametrize("step_s", [60, 1800, 3600])
@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    ("day", "zone", "hours"),
    [
        ("2024-10-27", "Europe/Berlin", 25),
        ("2024-03-31", "Europe/Berlin", 23),
        ("2024-04-06", "America/Santiago", 25),  # the repeated hour ends at midnight
    ],
)
def test_days_of_23_and_25_hours_are_told_by_row_order(
    tmp_path, day, zone, hours, newest_first, step_s
):
    rows = local_day(day, zone, step_s)[:: -1 if newest_first else 1]
    text = "time,a\n" + "".join(f"{wall},1\n" for _, wall in rows)
    assert len(rows) == hours * 3600 // step_s
    assert read_text(tmp_path, text, timezone=zone).times("a") == [time for time, _ in rows]


def test_each_sensor_of_a_long_table_passes_the_repeated_hour_across_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "CHUNK_BYTES", 300)
    rows = local_day("2024-11-03", "America/Denver", 600)[:30]
    text = "time,sensor,value\n" + "".join(f"{wall},{s},1\n" for s in "ab" for _, wall in rows)
    reading = read_text(tmp_path, text, timezone="America/Denver")
    assert reading.times("a") == reading.times("b") == [time for time, _ in rows]


def test_a_stamp_in_the_skipped_hour_is_set_aside(tmp_path):
    text = "time,a\n2024-03-31 01:59,1\n2024-03-31 02:30,2\n2024-03-31 03:00,3\n"
    reading = read_text(tmp_path, text, timezone="Europe/Berlin")
    assert reading.times("a") == [at("2024-03-31T00:59"), at("2024-03-31T01:00")]
    assert reading.aside == [(3, "stamp in the hour that daylight saving skips")]


def test_stamps_without_a_zone_ask_for_one(tmp_path):
    with pytest.raises(InputError, match=r"log.csv: .*--timezone"):
        read(write(tmp_path, "time,a\n2024-03-14 10:00,1\n"))


def test_a_reset_clock_and_a_far_row_are_set_aside_by_line(tmp_path):
    stamps = [f"2024-03-14 10:00:{second:02}" for second in range(20)]
    stamps[0], stamps[5], stamps[19] = "1970-01-01 00:00:07", "2099-01-01 00:00:00", "2024-09-14"
    reading = read_text(tmp_path, "time,a\n" + "".join(f"{stamp},1\n" for stamp in stamps))
    assert [line for line, _ in reading.aside] == [2, 7, 21]
    assert len(reading.rows) == 17


def test_the_site_file_chooses_among_time_columns(tmp_path):
    text = "logged,measured,a\n2024-03-15 00:00:09,2024-03-14 15:04:05,1\n"
    assert read_text(tmp_path, text, reading={"time_column": "Measured"}).times("a") == [MOMENT]


def test_seconds_since_the_start_are_not_taken_for_dates(tmp_path):
    with pytest.raises(InputError, match="before 1980"):
        read_text(tmp_path, "time,a\n36000,1\n36001,2\n36002,3\n")
