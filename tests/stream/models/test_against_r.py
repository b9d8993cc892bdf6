"""The four models on simulated tables, against R's answers. fixtures/r holds both."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from heliostream.kernels import stats
from heliostream.stream import fit_cointegration, fit_degradation, fit_soiling, fit_weather
from support.simulated_models import assert_coefficients

FOLDER = Path(__file__).resolve().parents[3] / "fixtures/r"
R = json.loads((FOLDER / "answers.json").read_text())


def assert_same(found, r, keys, rel):
    assert_coefficients(found["coefficients"], r, rel)
    keys = [*keys.split(), "loglik", "aic", "bic"]
    assert {k: found[k] for k in keys} == pytest.approx({k: r[k] for k in keys}, rel=rel)


def test_the_regressions_of_cointegration_are_those_of_lm():
    file = FOLDER / "cointegration.csv"
    found = fit_cointegration(file, "power", ["irradiance", "temperature"]).to_dict()
    fits = {
        "long_run": found["long_run"],
        "differences": found["differences"]["all_terms"],
        "error_correction": found["error_correction"]["regression"],
    }
    for name, fit in fits.items():
        n = fit["rows"]
        # R's criteria are totals, and count the variance as a parameter.
        totals = {"aic": n * fit["aic"] + 2, "bic": n * fit["sic"] + np.log(n)}
        renamed = {"n": n, "coefficients": fit["terms"], "adj_r2": fit["adjusted_r_squared"]}
        assert_same(
            fit | totals | renamed, R["cointegration"][name], "n adj_r2 durbin_watson", 1e-8
        )


def test_the_diagnostics_of_a_series_are_those_of_stats_and_lmtest():
    days, r = pl.read_csv(FOLDER / "cointegration.csv"), R["cointegration"]
    power, light = days["power"].to_numpy(), days["irradiance"].to_numpy()
    found, weibull = stats.correlogram(light, 10), stats.weibull(light)
    assert [*found.acf, *found.pacf] == pytest.approx(r["acf"] + r["pacf"], rel=1e-8)
    assert found.ljung_box[-1] == pytest.approx(r["ljung_box"], rel=1e-8)
    assert {"shape": weibull.shape, "scale": weibull.scale} == pytest.approx(r["weibull"], rel=1e-8)
    assert stats.goldfeld_quandt(power, light).statistic == pytest.approx(r["goldfeld_quandt"])


def test_degradation_with_missing_days_is_that_of_gls():
    found = fit_degradation(FOLDER / "degradation.csv").to_dict()["energy"]
    assert_same(found, R["degradation"], "rho marginal_sd", 1e-4)
    assert found["loglik"] >= R["degradation"]["loglik"] - 1e-9


def test_soiling_with_missing_rows_is_that_of_lm_gls_and_lme():
    rungs = fit_soiling(FOLDER / "soiling.csv").to_dict()["rungs"]
    found = {(m["errors"], m["method"]): m for m in rungs if m["name"] == "log(irradiance) * pm2_5"}
    r, plain = R["soiling"], found["independent", "ML"]
    assert_same(plain, r["independent"], "adj_r2", 1e-8)
    assert plain["normality"]["w"] == pytest.approx(r["independent"]["shapiro_w"])
    for method in ("ML", "REML"):
        assert_same(found["AR(1)", method], r[method], "rho marginal_sd", 1e-4)
    mixed = found["AR(1) + random intercept", "REML"]
    assert_same(mixed, r["random_intercept"], "rho marginal_sd random_sd", 1e-4)


def test_the_weather_regressions_are_those_of_lm():
    predictors = ["temperature", "humidity", "wind_speed"]
    found = fit_weather(FOLDER / "weather.csv", "ghi", predictors).to_dict()
    for response, r in R["weather"].items():
        step = found[response]["steps"][0]
        assert_same(step, r, "adj_r2", 1e-8)
        p_values = [one["p_value"] for one in step["coefficients"].values()]
        assert p_values == pytest.approx(r["p_values"], rel=1e-8, abs=0)
        assert step["vif"] == pytest.approx(r["vif"], rel=1e-8)
        assert step["breusch_pagan"]["statistic"] == pytest.approx(r["breusch_pagan"], rel=1e-8)
