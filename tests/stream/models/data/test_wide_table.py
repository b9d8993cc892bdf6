from datetime import date, datetime

import polars as pl
import pytest

from heliostream.stream import InputError, Site
from heliostream.stream.models.data.wide_table import read_file


def table_of(folder, text, **site_keys):
    (folder / "log.csv").write_text(text)
    return read_file(folder / "log.csv", Site(**site_keys)).rows


def test_a_daily_table_has_dates_and_every_numeric_column(tmp_path):
    text = "Date,kwh,zenith,P (kW),power_kw,sky\n"
    text += "2018-11-05,-9999,61,2,3,grey\n2018-11-04,1.5,60,1,2,blue\n"
    table = table_of(tmp_path, text, timezone="America/Sao_Paulo")  # the 4th had no midnight there
    assert table.columns == ["time", "kwh", "zenith", "P", "power_kw"]
    assert table.rows() == [
        (date(2018, 11, 4), 1.5, 60, 1000, 2),
        (date(2018, 11, 5), None, 61, 2000, 3),
    ]


@pytest.mark.parametrize(
    ("offset", "zone", "shown"),
    [
        ("", None, "2024-03-04T10:00:00"),
        ("", "Europe/Berlin", "2024-03-04T10:00:00+01:00"),
        ("+05:30", None, "2024-03-04T10:00:00+05:30"),
        ("Z", "-07:00", "2024-03-04T03:00:00-07:00"),
    ],
)
def test_a_tables_time_is_on_the_local_clock(tmp_path, offset, zone, shown):
    table = table_of(tmp_path, f"time,a\n2024-03-04T10:00:00{offset},1\n", timezone=zone)
    assert table["time"][0].isoformat() == shown


def test_a_long_table_is_pivoted(tmp_path):
    text = "time,sensor,value\n2024-03-04 10:00,b,1\n2024-03-04 10:00,a,2\n2024-03-04 11:00,a,3\n"
    assert table_of(tmp_path, text).equals(
        pl.DataFrame(
            {
                "time": [datetime(2024, 3, 4, hour) for hour in (10, 11)],
                "a": [2.0, 3.0],
                "b": [1.0, None],
            }
        )
    )


def test_a_table_without_dates_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"log.csv: no time column"):
        table_of(tmp_path, "power,irradiance\n1,2\n3,4\n")
