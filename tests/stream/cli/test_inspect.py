import csv
import json
import os
import subprocess
import sys

from support.programs import heliostream
from support.reading import FIXTURES, write


def test_inspect_shows_each_decision_as_text_and_as_json():
    arguments = ("inspect", FIXTURES / "toa5.dat", "--timezone", "-07:00")
    lines = heliostream(*arguments).stdout.splitlines()
    assert "Campbell Scientific TOA5" in lines[1]
    assert "ignore" in next(line for line in lines if "BattV" in line)
    assert "kW/m^2 -> W/m2" in next(line for line in lines if "SlrkW" in line)
    [report] = json.loads(heliostream(*arguments, "--json").stdout)["inputs"]
    assert (report["first"], report["rows"], report["missing"]) == (
        "2024-06-01T12:00:00-07:00",
        3,
        4,
    )
    poa = next(column for column in report["columns"] if column["column"] == "POA_Avg")
    assert (poa["role"], poa["plane"], poa["samples"], poa["maximum"]) == (
        "irradiance",
        "tilted",
        1,
        910,
    )


def test_csv_keeps_names_as_text_under_any_locale_and_reports_bad_lines():
    text = 'time,=1+1,"Süd, ""b"""\n1710410400.25,1,2\njunk\n1710410401,3,\n'
    environment = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = heliostream("inspect", "-", "--csv", input=text, encoding="utf-8", env=environment)
    assert list(csv.reader(done.stdout.splitlines())) == [
        ["time", "sensor", "value"],
        ["2024-03-14T10:00:00.250Z", "'=1+1", "1.0"],
        ["2024-03-14T10:00:00.250Z", 'Süd, "b"', "2.0"],
        ["2024-03-14T10:00:01Z", "'=1+1", "3.0"],
    ]
    assert "line 3" in done.stderr


def test_a_file_without_a_zone_gets_one_message_and_status_2():
    done = heliostream("inspect", FIXTURES / "toa5.dat", "--csv", status=2)
    assert (done.stdout, done.stderr.count("\n")) == ("", 1)
    assert "--timezone" in done.stderr


def test_csv_and_parquet_are_read_without_the_slow_imports(tmp_path):
    script = """
import sys, polars
from heliostream.stream.tabular.samples import ReadStats
from heliostream.stream.site.site import Site
from heliostream.stream.sources.inputs import open_inputs
polars.read_csv(sys.argv[1], try_parse_dates=True).write_parquet(sys.argv[2])
inputs = open_inputs(sys.argv[1:], Site(timezone="Europe/Berlin"), ReadStats())
print(sum(len(batch) for item in inputs for batch in item.batches()))
print(*{"pandas", "pvlib", "numba", "scipy"} & set(sys.modules))
"""
    path = write(tmp_path, "time,sensor,value\n2024-03-14 10:00:00,a,1\n")
    command = [sys.executable, "-c", script, path, tmp_path / "log.parquet"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "2\n\n"
