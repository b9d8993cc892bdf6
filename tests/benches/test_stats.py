"""``heliostream-bench stats`` runs, and races contenders that give the same answers."""

import json

import pytest

from heliostream.benches import stats as bench


def test_all_contenders_agree_and_speeds_are_against_the_faster_peer(capsys):
    bench.stats(quick=True, as_json=True)
    results = json.loads(capsys.readouterr().out)["results"]
    assert max(one["differs"] for one in results) < 1e-8
    for test in "ADF", "Engle-Granger":
        race = {
            one["contender"]: one for one in results if (one["test"], one["lags"]) == (test, "aic")
        }
        assert {"heliostream", "heliostream batch", "statsmodels", "arch"} <= set(race)
        peer_s = min(one["per_series_s"] for name, one in race.items() if "heliostream" not in name)
        assert race["heliostream"]["speed"] == pytest.approx(
            peer_s / race["heliostream"]["per_series_s"]
        )


def test_without_the_peers_it_times_ours_and_says_what_is_missing(capsys, monkeypatch):
    monkeypatch.setattr(bench, "find_spec", lambda name: None)
    bench.stats(quick=True)
    printed = capsys.readouterr().out
    assert "heliostream batch" in printed and "Not installed: statsmodels, arch" in printed
