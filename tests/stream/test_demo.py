import json
import re

import pytest

from heliostream.stream import InputError, replay
from heliostream.stream.demo import demo_simulation, replay_simulation
from support.pages import words
from support.programs import heliostream
from support.stores import cloudy, saved, snapshot


def test_the_demo_says_that_it_is_simulated_finds_its_truth_and_runs_again(tmp_path):
    printed = heliostream("demo", "--out", tmp_path, "--days", 2).stdout
    assert printed.startswith("Simulated data: clouds at 10 m/s from 250 degrees.")
    assert "2024-02-21: 11 sensors" in printed
    assert printed.rstrip().endswith(str(tmp_path / "report.html"))
    text = words(tmp_path / "report.html")
    assert "Simulated data" in text
    found = re.search(r"typically (\S+) m/s from the west \((\d+) degrees", text)
    assert (float(found[1]), int(found[2])) == pytest.approx((10, 250), rel=0.02)

    samples = snapshot(tmp_path / "samples")
    again = json.loads(heliostream("demo", "--out", tmp_path, "--days", 2, "--json").stdout)
    assert again["report"] == str(tmp_path / "report.html")
    assert snapshot(tmp_path / "samples") == samples
    assert words(tmp_path / "report.html") == text


def test_simulated_samples_never_join_other_data(tmp_path):
    replay(saved(cloudy(60, names=["ghi_01"]), tmp_path / "log.parquet"), tmp_path / "store")
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match="holds other data"):
        replay_simulation(demo_simulation(1, 0), 1, tmp_path / "store", lambda *_: None)
    assert snapshot(tmp_path) == before
