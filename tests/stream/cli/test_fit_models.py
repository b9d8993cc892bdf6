import io
import json

import numpy as np
import polars as pl
import pytest
from scipy.linalg import toeplitz
from statsmodels.tsa.arima_process import arma_acovf

from support.dense_gls import dense_gls
from support.programs import heliostream
from support.simulated_models import assert_coefficients, quarter_hours, r_answers, weather_hours


@pytest.fixture(scope="module")
def household(shared):
    path = shared / "data/daily/household-kwh.csv"
    done = heliostream("fit", "degradation", path, "--y", "kwh", "--validate", "--json")
    return pl.read_csv(path)["kwh"].to_numpy(), json.loads(done.stdout)


def test_the_household_gives_the_figures_of_dayley_and_christensen(household):
    found = household[1]
    energy, validation = found["energy"], found["validation"]
    slope, scores = energy["coefficients"]["t"], validation["scores"]
    printed = [
        (found["sd"], "10.126"),
        (energy["rho"], "0.777"),
        (energy["coefficients"]["intercept"]["estimate"], "33.98"),
        (slope["estimate"], "-0.005"),
        (slope["lower"], "-0.009"),
        (slope["upper"], "-0.001"),
        (energy["innovation_variance"], "20.7"),
        (energy["half_life_years"]["estimate"], "9.34"),
        (energy["rmse"], "4.54"),
        (energy["pseudo_r2"], "0.799"),
        (scores[-1]["rpmse"], "7.64"),
        (scores[-1]["pseudo_r2"], "0.35"),
    ]
    for value, text in printed:
        assert f"{value:.{len(text.partition('.')[2])}f}" == text
    assert [validation[key] for key in ("training_days", "ahead_days", "origins")] == [
        548,
        365,
        180,
    ]
    assert np.argsort([score["rpmse"] for score in scores]).tolist() == [3, 2, 0, 1]  # its table 1


def test_arima_has_the_likelihood_of_r_and_climbs_higher_than_r_did(shared, household):
    kwh, ours = household[0], household[1]["validation"]["arima"]
    r = r_answers(shared, "degradation")["arma21_trend"]
    design = np.vander(np.arange(1.0, 1096), 2, increasing=True)

    def dense(at):
        by_lag = arma_acovf([1, -at["ar1"], -at["ar2"]], [1, at["ma1"]], kwh.size)
        return dense_gls(kwh, design, toeplitz(by_lag))

    assert dense(r["coef"])[2] == pytest.approx(r["loglik"], rel=1e-8)
    coef, _, loglik = dense(ours)
    assert [c["estimate"] for c in ours["coefficients"].values()] == pytest.approx(coef)
    assert ours["loglik"] == pytest.approx(loglik, rel=1e-9)
    assert ours["loglik"] > r["loglik"] + 11


def test_weather_agrees_with_r(shared):
    r = r_answers(shared, "weather")
    predictors = [word for name in r["vif"] for word in ("--x", name)]
    path = shared / "data/daily/weather-hourly.csv"
    found = json.loads(
        heliostream("fit", "weather", path, "--y", "ghi", *predictors, "--json").stdout
    )
    for response in ("plain", "sqrt"):
        step = found[response]["steps"][0]
        assert_coefficients(step["coefficients"], r[response], 1e-8)
        for key in ("adj_r2", "loglik", "aic", "bic"):
            assert step[key] == pytest.approx(r[response][key], rel=1e-8)
        assert found["n"] == r[response]["n"]
    p_values = [c["p_value"] for c in step["coefficients"].values()]
    assert p_values == pytest.approx([*r["sqrt_p"].values()], rel=1e-8, abs=1e-300)
    assert step["vif"] == pytest.approx(r["vif"], rel=1e-8)
    statistic = step["breusch_pagan"]["statistic"]
    assert statistic == pytest.approx(r["breusch_pagan_studentised"], rel=1e-8)
    assert step["removed"] == "wind_speed"


def test_a_model_saved_by_one_command_predicts_in_the_next(tmp_path):
    weather_hours().write_csv(tmp_path / "old.csv")
    (new := weather_hours(10, seed=1)).drop("ghi").write_csv(tmp_path / "new.csv")
    done = heliostream("fit", "weather", "old.csv", "--save", "model.json", cwd=tmp_path)
    assert "wind_speed (p " in done.stdout
    done = heliostream("fit", "weather", "new.csv", "--predict", "model.json", cwd=tmp_path)
    predicted = pl.read_csv(io.StringIO(done.stdout))["ghi_predicted"]
    np.testing.assert_allclose(predicted, new["ghi"], rtol=0.1)


def test_soiling_shows_each_candidate_and_ends_with_the_effect(tmp_path):
    quarter_hours(loss=0.005).write_csv(tmp_path / "plant.csv")
    text = heliostream("fit", "soiling", tmp_path / "plant.csv", "--x", "temperature").stdout
    for name in ("all interactions", "log(irradiance) * pm2_5", "AR(1) + random intercept"):
        assert name in text
    assert text.splitlines()[-1].startswith("Dust costs power")


def test_a_mistake_gets_one_line_and_status_2(tmp_path):
    quarter_hours().write_csv(tmp_path / "plant.csv")
    done = heliostream("fit", "soiling", tmp_path / "plant.csv", "--dust", "pm10", status=2)
    assert done.stderr.count("\n") == 1 and "'pm10'" in done.stderr and not done.stdout
