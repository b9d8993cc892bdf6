import pytest

from heliostream.stream.sources.file_names import logger_name
from support.reading import FIXTURES, read, write


def log(level, start=0, column="ghi", shift=0.0):
    rows = (f"{1_710_410_400 + row + shift},{level + row}\n" for row in range(start, start + 20))
    return f"time,{column}\n" + "".join(rows)


@pytest.mark.parametrize(
    ("files", "names"),
    [
        ({"roof.csv": log(1), "field.csv": log(2)}, "field_ghi roof_ghi"),
        ({"u1.csv": log(1, column="s1"), "u2.csv": log(2, column="s1")}, "u1_s1 u2_s1"),
        ({"roof.csv": log(1), "field.csv": log(1, shift=0.3)}, "field_ghi roof_ghi"),
        ({"a/20240314.csv": log(1), "b/20240314.csv": log(2)}, "a_ghi b_ghi"),
        ({"a/log.csv": log(1), "b/log.csv": log(2)}, "a_ghi b_ghi"),
        (
            {
                "A_2024-03-14.csv": log(1),
                "A_2024-03-15.csv": log(1, 86_400),
                "B_2024-03-14.csv": log(2, 5),
            },
            "A_ghi B_ghi",
        ),
        ({"log_2024-03-14.csv": log(1), "log_2024-03-15.csv": log(2, 86_400)}, "ghi"),
        ({"a.csv": log(1), "b.csv": log(1, 20)}, "ghi"),
        ({"morning.csv": log(1), "later.csv": log(1, 10)}, "ghi"),
        ({"export.csv": log(1), "backup.txt": log(1)}, "ghi"),
        ({"log.csv": log(1), "log (1).csv": log(2)}, "ghi"),
        ({"a.csv": log(1, column="s1"), "b.csv": log(2, column="s2")}, "s1 s2"),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, dict) else "",
)
def test_files_of_different_units_are_told_from_files_of_one(tmp_path, files, names):
    for name, text in files.items():
        write(tmp_path, text, name)
    assert read(tmp_path).names == tuple(names.split())


def test_sensors_with_names_of_their_own_stay_and_a_conflict_is_mentioned(tmp_path):
    write(tmp_path, log(1, column="dh3"), "first.csv")
    write(tmp_path, log(2, column="dh3"), "second.csv")
    reading = read(tmp_path)
    assert reading.names == ("dh3",)
    assert "sensor_names" in reading.stats.warnings[0]


def test_the_site_file_decides_where_names_come_from(tmp_path):
    roof, _ = write(tmp_path, log(1), "roof_20240314.csv"), write(tmp_path, log(2), "field.csv")
    assert read(roof, reading={"sensor_names": "file"}).names == ("roof_ghi",)
    assert read(tmp_path, reading={"sensor_names": "column"}).names == ("ghi",)


def test_files_named_like_years_are_units_if_they_cover_the_same_time(tmp_path):
    for number in (2001, 2002):
        write(tmp_path, f"time,ghi\n1710410400,{number}\n1710410401,{number}\n", f"{number}.csv")
    assert read(tmp_path).names == ("2001_ghi", "2002_ghi")


def test_toa5_loggers_are_named_by_their_stations(tmp_path):
    text = (FIXTURES / "toa5.dat").read_text()
    first = write(tmp_path, text, "1.dat")
    write(tmp_path, text.replace("Roof", "Field"), "2.dat")
    assert {"Roof_POA_Avg", "Field_POA_Avg"} < set(read(tmp_path, timezone="UTC").names)
    assert "Roof_POA_Avg" in read(first, timezone="UTC", reading={"sensor_names": "station"}).names


@pytest.mark.parametrize(
    "path",
    [
        "20150226_VAR01.csv.gz",
        "VAR01_2015-02-26T101500.dat.1",
        "VAR01 part 3 (2).csv",
        "VAR01/2015/02/26.02.2015.csv",
    ],
)
def test_a_units_name_is_its_files_without_dates_and_counters(path):
    assert logger_name(path) == "VAR01"


def test_varennes_has_34_sensors_named_alike_alone_or_together(shared):
    folder = shared / "data/varennes"
    reading = read(folder, timezone="-05:00")
    assert reading.names == tuple(f"VAR{unit:02}_G{n}" for unit in range(1, 18) for n in (1, 2))
    assert [reading.sensor(f"VAR05_G{n}").plane for n in (1, 2)] == ["horizontal", "tilted"]
    assert sum("--hold-s 60" in warning for warning in reading.stats.warnings) == 1
    alone = read(folder / "20150226_VAR05.csv.gz", timezone="-05:00", analysis={"hold_s": 60})
    assert (alone.names, alone.stats.warnings) == (("VAR05_G1", "VAR05_G2"), [])
