"""Text above and below a table, and cells past its header."""

import pytest

from heliostream.stream import InputError
from support.reading import at, read, read_text, write

TABLE = "time,ghi\n2024-03-14 12:00,810.5\n2024-03-14 12:01,811.5\n"


@pytest.mark.parametrize(
    ("title", "zone"),
    [
        ("# all stamps (Year Month Day) are in UTC", "Z"),
        ("Time zone: UTC-05:00", "-05:00"),
        ("# Zeitangaben in MEZ", "+01:00"),
        ("Local time (GMT+2)", "+02:00"),
    ],
)
def test_a_zone_above_the_table_is_used_unless_one_is_given(tmp_path, title, zone):
    path = write(tmp_path, f"{title}\n{TABLE}")
    assert read(path).times("ghi")[0] == at(f"2024-03-14T12:00{zone}")
    given = read(path, timezone="+09:00")
    assert given.times("ghi")[0] == at("2024-03-14T12:00+09:00")
    assert "If the file is right, give --timezone" in given.stats.warnings[0]


@pytest.mark.parametrize(
    "title",
    ["Export time 14:02 UTC", "times are local, not UTC", "# l'heure est locale", "UTC Ltd"],
)
def test_other_mentions_of_a_zone_are_not_taken_for_the_stamps(tmp_path, title):
    with pytest.raises(InputError, match="no time zone"):
        read(write(tmp_path, f"{title}\n{TABLE}"))


@pytest.mark.parametrize(
    "title",
    [
        "# latitude deg N 50.1\n# longitude deg W 9.2",
        "Lat: 50.1, Lon: -9.2",
        "lat 50.1°N long 9.2° W",
    ],
)
def test_a_position_above_the_table_is_used_unless_the_site_has_one(tmp_path, title):
    assert read_text(tmp_path, f"{title}\n{TABLE}").sensor("ghi").position == (50.1, -9.2)
    elsewhere = read_text(tmp_path, f"{title}\n{TABLE}", latitude=40, longitude=0)
    assert not elsewhere.samples.described or not elsewhere.samples.described["ghi"].position
    assert "but the site's is used" in elsewhere.stats.warnings[0]


def test_one_position_is_not_given_to_a_whole_network(tmp_path):
    reading = read_text(tmp_path, "# lat 50.1 lon 9.2\ntime,a1,a2\n2024-03-14 12:00,1,2\n")
    assert reading.sensor("a1").position is None and "To use it" in reading.stats.warnings[0]


@pytest.mark.parametrize(
    ("below", "bad"),
    [
        ("\nIrradiance in W/m2, at 2 m\n(c) The owner, 2001-2024", 0),
        ("ghi: global irradiance (W/m2)\nAll rights reserved\n", 0),
        ("\nLegend\n1 = cleaned\n", 0),
        ("ERROR: card full\n", 1),
        ("\n2024-03-14 12:0", 1),
    ],
)
def test_a_legend_under_the_table_is_no_bad_line(tmp_path, below, bad):
    reading = read_text(tmp_path, TABLE + below)
    assert (reading.values("ghi"), reading.stats.aside.total()) == ([810.5, 811.5], bad)


def test_cells_past_the_header_are_passed_over_with_a_warning(tmp_path):
    reading = read_text(tmp_path, TABLE.replace(".5\n", ".5,-7999,3\n"))
    assert [row[1:] for row in reading.rows] == [("ghi", 810.5), ("ghi", 811.5)]
    assert "names 2 of the 4 columns" in reading.stats.warnings[0]


def test_the_zone_in_a_real_layouts_comment_conflicts_aloud(shared):
    reading = read(shared / "cases/zone-in-comment.csv", timezone="+01:00")
    assert "give --timezone UTC" in reading.stats.warnings[0]
    assert reading.sensor("GHI").position == (50.1, 9.2)
