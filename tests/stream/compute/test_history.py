"""The tables `health` and `models`, and `heliostream daily`, on replayed stores."""

import json
import shutil
import subprocess
import sys
import warnings
from datetime import UTC, date, datetime

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from heliostream.stream import InputError, Site, read, replay
from heliostream.stream.analysis.overview import latest, overview
from heliostream.stream.compute.history import history_tables
from heliostream.stream.models.degradation import fit as degradation
from heliostream.stream.models.registry import applicable_models, lacking
from heliostream.stream.simulate import Fault, Simulation
from heliostream.stream.store.store import Store
from heliostream.stream.store.writer import StoreWriter
from support.programs import heliostream
from support.stores import cloudy, saved

START, STEP, END = (datetime(2024, *day, tzinfo=UTC) for day in ((3, 1), (3, 26), (4, 5, 8)))


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """35 simulated days and a morning, by the minute. One of five pyranometers drops by 5%."""
    folder = tmp_path_factory.mktemp("history")
    faults = (Fault("ghi_02", STEP, step=-0.05),)
    site = Simulation(sensors=5, period_s=60, spread_m=100, timezone="UTC", faults=faults)
    settings = site.site.under(Site(analysis={"scales_s": [120, 600, 3600]}))
    with warnings.catch_warnings(action="error"):
        replay(saved(pl.DataFrame(site.table(START, END)), folder / "log"), folder / "s", settings)
    return Store(folder / "s")


def by_subject(models):
    return {(row["model"], row["y"]): row for row in models.to_dicts()}


def test_the_sensor_that_stepped_is_named_from_its_samples(store):
    health = read(store, "health")
    assert health["state"].to_list() == ["ok", "stepped", "ok", "ok", "ok"]
    assert health.select("since", "days").row(1) == (STEP.date(), 35)
    assert health["size_pct"][1] == pytest.approx(-5, abs=0.5)


def test_days_without_summaries_or_a_stray_stamp_do_not_lose_a_step(store, tmp_path):
    """So a released store is left, whose older samples have been deleted."""
    copy = shutil.copytree(store.path, tmp_path / "s")
    for folder in sorted((copy / "summaries").iterdir())[:30]:
        shutil.rmtree(folder)
        (copy / ".inventory" / "summaries" / folder.name).unlink()
    stray = pl.DataFrame({"time": [datetime(2026, 3, 1, 12, tzinfo=UTC)], "ghi_01": 500.0})
    replay(saved(stray, tmp_path / "log"), copy)
    assert read(copy, "findings").select("date", "sensor", "kind", "since").rows() == [
        (date(2024, 4, 5), "ghi_02", "step", STEP.date())
    ]


def test_each_model_with_inputs_is_fitted_on_the_complete_days(store):
    assert [job.model for job in applicable_models(store)] == [
        "cointegration",
        "degradation",
        "weather",
    ]
    assert lacking(store) == {"soiling": [("pm2_5", "pm1")]}
    models = by_subject(read(store, "models"))
    assert len(models) == 3 + 5
    assert all(json.loads(row["result"]) and row["finding"] for row in models.values())
    power = models["cointegration", "power"]
    assert (power["x"], power["rows"]) == ("irradiance, temperature", 35)
    assert models["degradation", "power"]["verdict"] == "under two years"
    assert models["weather", "irradiance"]["verdict"] == "better than the mean"


def test_a_sensors_daily_means_are_tested_on_the_median_of_its_peers(store):
    days = read(store, "days").filter("complete", role="irradiance")
    means = days.pivot("sensor", index="date", values="insolation_wh_m2").drop("date").to_numpy()
    slope = np.polyfit(np.median(means[:, 1:], axis=1), means[:, 0], 1)[0]
    row = by_subject(read(store, "models"))["cointegration", "ghi_01"]
    assert (row["x"], row["rows"]) == ("peers", 35)
    assert json.loads(row["result"])["slope"] == pytest.approx(slope, abs=1e-9)


def test_a_model_that_breaks_or_warns_costs_its_own_row_only(store, monkeypatch, recwarn):
    def broken(*arguments, **options):
        warnings.warn("from a library", RuntimeWarning, stacklevel=1)
        raise np.linalg.LinAlgError("singular")

    monkeypatch.setattr(degradation, "fit_degradation", broken)
    models, others = history_tables(store)["models"], pl.col("model") != "degradation"
    row = by_subject(models)["degradation", "power"]
    assert (row["verdict"], row["result"]) == ("not fitted", None)
    assert "singular" in row["finding"] and not recwarn
    stored = read(store, "models").drop("date")
    assert_frame_equal(models.filter(others), stored.filter(others), check_exact=True)


def test_the_overview_is_of_the_last_complete_day_and_latest_of_the_last(store):
    assert overview(store).date == date(2024, 4, 4)
    found = json.loads(json.dumps(latest(store), allow_nan=False))
    assert found["date"] == "2024-04-05"
    assert {row["reason"] for row in found["tests"]} == {"the day is incomplete"}
    assert len(found["health"]) == 5 and "result" not in found["models"][0]


def test_daily_prints_the_findings_and_gives_them_as_json_beside_a_writer(store):
    done = heliostream("daily", store.path)
    assert done.stdout.startswith("Findings (1)")
    assert "2024-04-04: 7 sensors, 7 with a complete day" in done.stdout
    for words in ("ghi_02 stepped down by", "power on irradiance, temperature: ", "  weather: "):
        assert words in done.stdout
    assert "warning" not in done.stderr
    with StoreWriter(store.path):
        done = heliostream("daily", store.path, "--date", "2024-03-02", "--json")
    assert "as it stands" in done.stderr
    found = json.loads(done.stdout)
    assert (found["date"], len(found["tests"])) == ("2024-03-02", 6)
    (finding,) = found["findings"]
    assert (finding["sensor"], finding["kind"], finding["unit"]) == ("ghi_02", "step", "%")
    assert finding["since"] in finding["evidence"]["traces"][0]["x"]
    assert found["models"][0]["result"]["verdict"] == found["models"][0]["verdict"]


def test_smoothing_takes_the_sensors_and_days_that_are_named(store):
    arguments = "ghi_03,ghi_01", "--start", "2024-03-02", "--end", "2024-03-04", "--json"
    found = json.loads(heliostream("smoothing", store.path, *arguments).stdout)
    assert found["sensors"] == ["ghi_01", "ghi_03"]
    assert found["days"] == ["2024-03-02", "2024-03-03"]
    assert found["cv_independent"] < found["cv_sum"] < found["cv_single"]


def test_a_wrong_date_gets_one_message(store):
    assert (
        "such as 2024-06-01" in heliostream("daily", store.path, "--date", "June", status=2).stderr
    )
    with pytest.raises(InputError, match="its days are 2024-03-01 to 2024-04-05"):
        overview(store, date(2023, 1, 1))


def test_six_real_days_get_the_soiling_model_and_wait_for_the_others(shared, tmp_path):
    replay(shared / "data/daily/soiling-six-days.csv", tmp_path / "s", Site(timezone="-04:00"))
    models = read(tmp_path / "s", "models")
    verdicts = dict(models.select("model", "verdict").rows())
    assert verdicts["cointegration"] == verdicts["degradation"] == "too few days"
    assert json.loads(models.filter(model="soiling")["result"].item())["days"] == 6


def test_a_daily_log_west_of_greenwich_has_its_minutes_and_a_dead_meter_a_reason(tmp_path):
    frame = cloudy(31 * 86_400, 1_717_214_400, ["ghi", "temperature"], 0, period_s=86_400)
    frame = frame.with_columns(pl.col("temperature") / 50, power=0.0)
    replay(saved(frame, tmp_path / "log"), tmp_path / "s", Site(timezone="-04:00"))
    assert len(read(tmp_path / "s", "minutes", start="2024-06-02", end="2024-06-03")) == 3
    models = read(tmp_path / "s", "models")
    assert models["verdict"].to_list()[:2] == ["not testable", "not fitted"]
    assert models["rows"][2] == 31
    moved = shutil.move(tmp_path / "s", tmp_path / "moved")
    assert_frame_equal(history_tables(Store(moved))["models"], models.drop("date"))


def test_a_stuck_thermometer_is_left_out_of_the_cointegration(tmp_path):
    frame = cloudy(40 * 86_400, 1_717_200_000, ["ghi"], 0, period_s=86_400)
    noise = np.random.default_rng(0).normal(size=(2, 40))
    frame = frame.with_columns(ghi=200 + 30 * noise[0], temperature=20.0)
    frame = frame.with_columns(power=5 * pl.col("ghi") + noise[1])
    replay(saved(frame, tmp_path / "log"), tmp_path / "s")
    row = by_subject(read(tmp_path / "s", "models"))["cointegration", "power"]
    assert (row["verdict"], json.loads(row["result"])["x"]) == (
        "stationary in levels",
        ["irradiance"],
    )


def test_a_replay_of_pyranometers_imports_no_heavy_library(tmp_path):
    log = saved(cloudy(), tmp_path / "log")
    script = (
        "import sys; from heliostream.stream import Site, replay\n"
        f"replay({str(log)!r}, {str(tmp_path / 's')!r}, Site(latitude=40, longitude=0))\n"
        "print({'pandas', 'pvlib', 'scipy.stats', 'scipy.fft'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "set()\n", done.stderr
    assert read(tmp_path / "s", "days")["clear_sky_index"].count() == 3
