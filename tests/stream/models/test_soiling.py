import itertools

import numpy as np
import polars as pl
import pytest

from heliostream.stream import InputError, fit_soiling
from support.simulated_models import assert_coefficients, quarter_hours, r_answers

ROWS = quarter_hours()
SLOPE = "AR(1) + random log(irradiance) slope"


def candidate(found, errors, method):
    """The paper's model: irradiance, PM2.5 and their interaction."""
    wanted = ("log(irradiance) * pm2_5", errors, method)
    (one,) = (r for r in found["rungs"] if (r["name"], r["errors"], r["method"]) == wanted)
    return one


def assert_as_nlme(found, r):
    assert_coefficients(found["coefficients"], r, 1e-4)
    for key in ("rho", "marginal_sd", "loglik", "aic", "bic"):
        assert found[key] == pytest.approx(r[key], rel=1e-4)
    assert found["loglik"] >= r["loglik"] - 1e-7  # R's is rounded


@pytest.fixture(scope="module")
def six_days(shared):
    path = shared / "data/daily/soiling-six-days.csv"
    return fit_soiling(path, "power_w", "irradiance", ["pm2_5", "pm1"], ["temperature"]).to_dict()


def test_least_squares_on_six_days_agrees_with_r(shared, six_days):
    r, found = r_answers(shared, "soiling"), candidate(six_days, "independent", "ML")
    assert_coefficients(found["coefficients"], r["ols"], 1e-8)
    for key in ("adj_r2", "loglik", "aic", "bic"):
        assert found[key] == pytest.approx(r["ols"][key], rel=1e-8)
    assert six_days["n"] == r["ols"]["n"]
    assert found["normality"]["w"] == pytest.approx(r["shapiro_w_of_ols_residuals"], rel=1e-8)
    by_reml = candidate(six_days, "independent", "REML")
    assert by_reml["loglik"] == pytest.approx(r["independent_reml_loglik"], rel=1e-8)


@pytest.mark.parametrize("method", ["ML", "REML"])
def test_ar1_on_six_days_agrees_with_nlme(shared, six_days, method):
    r = r_answers(shared, "soiling")[f"ar1_{method.lower()}"]
    assert_as_nlme(candidate(six_days, "AR(1)", method), r)


@pytest.mark.parametrize(
    ("errors", "entry"), [("AR(1) + random intercept", "intercept"), (SLOPE, "irradiance_slope")]
)
def test_variances_at_the_boundary_agree_with_nlme_and_are_reported(
    shared, six_days, errors, entry
):
    r, found = (
        r_answers(shared, "soiling")[f"ar1_random_{entry}_reml"],
        candidate(six_days, errors, "REML"),
    )
    assert_as_nlme(found, r)
    assert found["random_sd"] == 0 == pytest.approx(r["random_sd"], abs=1e-5)
    assert "variance is 0" in found["boundary"] and found["test"]["p_value"] == 1


def test_selection_starts_from_all_32_terms_and_keeps_the_hierarchy(six_days):
    assert len(six_days["rungs"][0]["coefficients"]) == 32
    for model in six_days["rungs"]:
        terms = {frozenset(name.split(":")) for name in model["coefficients"]}
        for term in (term for term in terms if len(term) > 1):
            assert set(map(frozenset, itertools.combinations(term, len(term) - 1))) <= terms


def test_all_days_with_gaps_agree_with_nlme(shared):
    path, r = shared / "data/daily/campo-grande-15min.csv", r_answers(shared, "soiling_all_days")
    found = fit_soiling(path, dust="pm2_5", min_irradiance=50).to_dict()
    assert found["n"] == r["n"]
    assert_as_nlme(candidate(found, "AR(1)", "REML"), r["ar1_reml"])


def test_a_variance_inside_its_range_agrees_with_nlme(shared):
    table = pl.read_csv(shared / "data/daily/campo-grande-15min.csv", try_parse_dates=True)
    table = table.filter(pl.col("time").dt.truncate("2h") == pl.col("time"))
    found = fit_soiling(table, dust="pm2_5", min_irradiance=50).to_dict()
    r = r_answers(shared, "soiling_two_hourly")
    assert (found["n"], found["step_s"]) == (r["n"], 7200)
    ours, theirs = (
        candidate(found, "AR(1) + random intercept", "REML"),
        r["ar1_random_intercept_reml"],
    )
    assert_as_nlme(ours, theirs)
    assert ours["random_sd"] == pytest.approx(theirs["random_sd"], rel=1e-4)


def test_a_simulated_loss_is_measured_and_a_day_effect_is_found():
    found = fit_soiling(quarter_hours(30, loss=0.003, day_sd=0.1))
    effect = found.effect
    truth = 100 * np.expm1(-0.003 * (effect.high["pm2_5"] - effect.low["pm2_5"]))
    assert effect.detectable and effect.percent.lower < truth < effect.percent.upper
    assert found.finding.startswith("Dust costs power")
    assert found.chosen.errors == "AR(1) + random intercept"
    assert found.chosen.random_sd == pytest.approx(0.1, rel=0.3)


def test_without_an_effect_none_is_detectable_and_the_interval_mostly_holds_zero():
    fits = [fit_soiling(quarter_hours(seed=seed)) for seed in range(12)]
    assert all(found.finding.startswith("No effect of dust") for found in fits)
    # At 95%, three misses or more in twelve have a chance of 2%.
    assert sum(found.effect.percent.significant for found in fits) <= 2


def test_unsorted_repeated_and_dark_rows_change_nothing_but_the_counts():
    night = ROWS[:4].with_columns(pl.col("time") - pl.duration(hours=5), power=0.0)
    table = pl.concat([ROWS, ROWS[:9], night]).sample(fraction=1, shuffle=True, seed=0)
    found = fit_soiling(table)
    assert found.rungs == fit_soiling(ROWS).rungs
    assert found.dropped == {"missing": 0, "not_positive": 4, "too_dim": 0, "repeated": 9}


def test_one_day_and_a_dead_dust_sensor_are_fitted_with_warnings():
    text = " ".join(fit_soiling(ROWS[:40].with_columns(pm1=0.0)).warnings)
    assert "too few for a random effect" in text and "constant or empty: pm1" in text


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (ROWS, {"dust": "pm10"}, "no numeric column 'pm10'"),
        (ROWS.drop("pm2_5"), {}, "dust: name one with --dust"),
        (ROWS[::40], {}, "needs several a day"),
        (ROWS[:4], {}, "too few rows"),
        (ROWS, {"min_irradiance": 5000}, "320 too dim"),
        (ROWS.with_columns(pm2_5=0.0), {}, "pm2_5 is constant"),
        (ROWS.with_columns(pm2_5=pl.lit(None, pl.Float64)), {}, "'pm2_5' has no values"),
        (ROWS.with_columns(pm1=pl.col("pm2_5") / 3), {}, "pm1 is .*follows from pm2_5"),
    ],
)
def test_what_cannot_be_fitted_is_named(table, options, message):
    with pytest.raises(InputError, match=message):
        fit_soiling(table, **options)
