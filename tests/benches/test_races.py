import dataclasses
import json
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

from heliostream.benches.cli import app
from heliostream.benches.races import entries, inputs, judging
from heliostream.benches.timing import best_times, duration
from heliostream.stream.errors import InputError
from support.awkward_signals import cloudy


def bench(*arguments):
    done = CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


@pytest.fixture(scope="module")
def races():
    return {race["kernel"]: race for race in json.loads(bench("--quick", "--json"))["races"]}


@pytest.fixture
def only_bottleneck(monkeypatch):
    for name in ("numbagg", "pandas"):
        monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.setattr(judging, "PEERS", ("bottleneck", "numbagg", "pandas"))


def write_log(path, x, period_s=1):
    times = np.datetime64("2024-06-01T10:00:00") + period_s * np.arange(x.shape[1])
    lines = [",".join(["time", *(f"ghi_{row}" for row in range(len(x)))])]
    lines += [",".join(map(str, [time, *row])) for time, row in zip(times, x.T, strict=True)]
    path.write_text("\n".join(lines) + "\n")
    return path


def test_every_peer_runs_and_gives_our_answers(races):
    for kernel, race in races.items():
        peers = ["scipy"] if kernel == "cross_correlation" else entries.PEERS
        found = {result["name"]: result["disagreeing"] for result in race["contenders"]}
        assert found == dict.fromkeys(["heliostream", *peers], 0)
    assert list(races) == list(entries.RACES)


def test_we_keep_our_promised_accuracy_where_running_sums_lose_theirs(races):
    for race in races.values():
        ours = race["contenders"][0]
        assert ours["error_after_spike"] < 1e-9
        assert ours["error_on_flat"] == 0
    cv = {result["name"]: result for result in races["rolling_cv"]["contenders"]}
    assert cv["scipy"]["error_after_spike"] > 1e-3


def test_ratios_follow_from_the_times(races):
    for race in races.values():
        ours, *peers = race["contenders"]
        fastest = min(peers, key=lambda result: result["time_s"])
        assert race["fastest_peer"] == fastest["name"]
        assert ours["speed_over_fastest_peer"] == pytest.approx(fastest["time_s"] / ours["time_s"])
        assert ours["time_over_copy"] == pytest.approx(ours["time_s"] / race["copy_s"])


def test_a_wrong_peer_is_shown_to_differ_and_is_not_the_one_to_beat():
    race = entries.moving_average(cloudy(2, 2000))
    contenders = {"heliostream": race.contenders["heliostream"], "idle": lambda x: lambda: x}
    outcome = judging.run_race(dataclasses.replace(race, contenders=contenders), ["idle"], 1)
    assert outcome.contenders[1].disagreeing > 0.99
    assert outcome.contenders[1].error_after_spike > 1e-3
    assert outcome.fastest_peer is None


def test_a_missing_peer_is_named_and_skipped(only_bottleneck):
    printed = bench("kernels", "--quick", "--only", "rolling_cv")
    assert "Skipped numbagg: not installed" in printed
    rows = [line.split()[0] for line in printed.splitlines() if line.strip()]
    assert "bottleneck" in rows
    assert "numbagg" not in rows


def test_a_users_file_is_raced_on_its_own_grid(tmp_path, only_bottleneck):
    log = write_log(tmp_path / "log.csv", cloudy(1, 1300).round(1), period_s=5)
    report = json.loads(bench("--file", log, "--timezone", "UTC", "--quick", "--json"))
    assert [(race["sensors"], race["slots"]) for race in report["races"]] == [(1, 1300)] * 3
    assert report["skipped"]["cross_correlation"] == "it needs two sensors"


def test_a_file_shorter_than_a_window_is_refused_by_name(tmp_path):
    log = write_log(tmp_path / "short.csv", cloudy(2, 100))
    with pytest.raises(InputError, match=r"short\.csv: a race needs 600 slots"):
        bench("--file", log, "--timezone", "UTC")


@pytest.mark.parametrize("arguments", [("--timezone", "UTC"), ("--json", "kernels")])
def test_an_option_that_would_be_ignored_is_refused(arguments):
    with pytest.raises(InputError, match=r"give --file|after the command"):
        bench(*arguments)


def test_the_simulated_data_is_daylight_with_a_thousandth_missing():
    x = inputs.simulated(4, 40_000)
    assert x.shape == (4, 40_000)
    assert np.isnan(x).mean() == pytest.approx(0.001, rel=0.3)
    assert np.nanmin(x) > 20


def test_contenders_take_turns_until_their_budget_is_spent():
    turns = []
    calls = {name: lambda name=name: turns.append(name) for name in "ab"}
    assert list(best_times(calls, rounds=3, budget_s=1e9)) == ["a", "b"]
    best_times(calls, rounds=3, budget_s=0)
    assert "".join(turns) == "ababab" + "ab"


def test_durations_have_three_figures():
    assert [*map(duration, (12.34, 0.1234, 1.234e-6, 5e-10))] == [
        "12.3 s",
        "123 ms",
        "1.23 us",
        "0.50 ns",
    ]
