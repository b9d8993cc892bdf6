from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from heliostream.benches.degradation import simulated_days
from heliostream.stream import InputError, fit_degradation
from support.dense_gls import ar1_matrix, dense_gls
from support.simulated_models import assert_coefficients, r_answers
from support.slope_coverage import slope_coverage

DAYS = simulated_days(1095, seed=1)
ROW = pl.int_range(pl.len())


@pytest.mark.parametrize("entry", ["ar1_fourier3", "ar1_fourier3_gaps"])
def test_household_agrees_with_r(shared, entry):
    table = pl.read_csv(shared / "data/daily/household-kwh.csv", try_parse_dates=True)
    if entry.endswith("gaps"):
        table = table.filter((ROW + 1) % 10 != 0, ~(ROW + 1).is_between(400, 440))
    found, r = fit_degradation(table).to_dict(), r_answers(shared, "degradation")[entry]
    assert_coefficients(found["energy"]["coefficients"], r, 1e-4)
    for key in ("rho", "marginal_sd", "loglik", "aic", "bic"):
        assert found["energy"][key] == pytest.approx(r[key], rel=1e-6)
    assert found["energy"]["loglik"] >= r["loglik"] - 1e-9
    assert found["dropped"]["missing"] == 1095 - table.height


def test_the_interval_holds_the_true_slope_in_93_to_97_percent_of_runs():
    assert 0.93 <= slope_coverage(1000) <= 0.97


def test_missing_and_zero_days_are_gaps_of_the_dense_likelihood_and_are_counted():
    spoilt = pl.when(ROW % 7 == 3).then(0.0).when(ROW % 7 == 5).then(np.inf).otherwise("kwh")
    table = DAYS[:420].with_columns(kwh=spoilt).filter(~ROW.is_between(70, 76))
    found = fit_degradation(table, harmonics=1)
    assert found.dropped == {"missing": 59 + 7, "not_positive": 59, "repeated": 0}
    t = (found.series.time - found.series.time[0]).astype(int) + 1
    angle = 2 * np.pi * t / 365.25
    design = np.column_stack([t**0, t, np.sin(angle), np.cos(angle)])
    coef, _, loglik = dense_gls(
        found.series.measured, design, ar1_matrix(found.energy.rho, t, 0 * t)
    )
    assert [c.estimate for c in found.energy.coefficients.values()] == pytest.approx(coef)
    assert found.energy.loglik == pytest.approx(loglik)


def test_unsorted_and_repeated_rows_change_nothing_but_a_count():
    found = fit_degradation(pl.concat([DAYS, DAYS[:30]]).sample(fraction=1, shuffle=True, seed=0))
    assert found.energy == fit_degradation(DAYS).energy
    assert found.dropped["repeated"] == 30


@pytest.mark.parametrize(("name", "share", "how"), [("kwh", 1, "sum"), ("power", 1 / 24, "mean")])
def test_daylight_hours_become_days_and_a_half_logged_day_is_a_gap(name, share, how):
    hours = DAYS.join(pl.DataFrame({"hour": range(6, 18)}), how="cross").select(
        pl.col("time").cast(pl.Datetime) + pl.duration(hours="hour"),
        (pl.col("kwh") / 12).alias(name),
    )
    hours = hours.filter(~ROW.is_between(1200, 1205))
    found = fit_degradation(pl.concat([hours, hours[:500]]))
    assert (found.aggregation, found.dropped["missing"]) == (how, 1)
    np.testing.assert_allclose(found.series.measured, np.delete(DAYS["kwh"], 100) * share)


def test_a_dull_year_is_not_read_as_wear_per_unit_of_insolation():
    rng = np.random.default_rng(2)
    light = rng.uniform(4, 6, 1095) * np.linspace(1, 0.85, 1095)
    found = fit_degradation(DAYS.with_columns(kwh=light * rng.normal(8, 0.1, 1095), poa=light))
    assert found.energy.loss_percent_per_year.lower > 3
    ratio = found.per_insolation
    assert abs(ratio.loss_percent_per_year.estimate) < 0.2 and ratio.half_life_years is None
    assert "per unit of poa, kwh shows no significant trend" in found.finding
    assert "not significantly negative" in ratio.reason


def test_the_half_life_is_where_the_line_reaches_half_its_start():
    trend = fit_degradation(simulated_days(3650, seed=3)).energy
    level, slope = (trend.coefficients[name].estimate for name in ("intercept", "t"))
    life = trend.half_life_years
    assert level + slope * life.estimate * 365 == pytest.approx(level / 2)
    assert life.lower < 40 / 0.005 / 365 < life.upper  # the simulation's own


def test_aic_finds_the_simulated_number_of_harmonics():
    fourth = 6 * np.sin(8 * np.pi * np.arange(1095) / 365.25)
    found = fit_degradation(DAYS.with_columns(pl.col("kwh") + fourth), harmonics="aic")
    assert found.harmonics == 4 and list(found.aic_by_harmonics) == list(range(7))


def test_the_forecast_band_holds_95_percent_of_the_next_year():
    held = []
    for seed in range(60):
        table = simulated_days(1460, seed)
        forecast, later = fit_degradation(table[:1095]).forecast, table[1095:]
        assert (forecast.date == later["time"].to_numpy()).all()
        held.append(
            np.abs(later["kwh"].to_numpy() - forecast.mean) < forecast.upper - forecast.mean
        )
    assert np.mean(held) == pytest.approx(0.95, abs=0.015)


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        (DAYS[:729], "trend and season are confounded"),
        (DAYS.filter(pl.col("time").dt.month() > 4), "120 days of the year is never seen"),
        (DAYS[::7], "about 7 days apart"),
        (DAYS.with_columns(kwh=pl.when(ROW == 9).then(65535).otherwise("kwh")), "2017-01-10"),
        (
            DAYS.with_columns(time=pl.when(ROW == 0).then(date(1970, 1, 1)).otherwise("time")),
            "no day between 1970-01-01 and 2017-01-02",
        ),
    ],
)
def test_doubtful_days_get_a_warning(table, warning):
    assert warning in fit_degradation(table).summary().partition("Warning: ")[2]


def test_two_whole_years_get_no_warning():
    assert fit_degradation(DAYS[:730]).warnings == ()


def test_three_months_give_neither_a_rate_nor_a_forecast():
    found = fit_degradation(DAYS[:90])
    assert found.energy.loss_percent_per_year is None and found.forecast is None
    assert "under a year" in found.finding and "no forecast" in found.summary()


def test_a_search_that_does_not_converge_is_named(monkeypatch):
    monkeypatch.setattr("heliostream.kernels.stats.arma._MOST_STEPS", 1)
    with pytest.raises(InputError, match=r"ARMA\(2,1\) fit did not converge"):
        fit_degradation(DAYS[:100], harmonics=0, validate=True)


def test_validation_skips_origins_with_no_days_ahead():
    start = DAYS["time"][0]
    hole = pl.col("time").is_between(start + timedelta(50), start + timedelta(87))
    found = fit_degradation(DAYS[:102].filter(~hole), harmonics=0, validate=True).validation
    # 18 origins, each 51 days after its start; the 34 days after the first few are in the hole.
    assert (found.origins, found.origins_skipped) == (13, 5)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (DAYS, {"y": "energy"}, "no numeric column 'energy'; there are kwh"),
        (DAYS, {"irradiance": "sun"}, "no numeric column 'sun'"),
        (DAYS, {"harmonics": 13}, "harmonics must be 0 to 12"),
        (DAYS[:5], {}, "too few rows: 5 for 10 parameters"),
        (DAYS[:40], {"validate": True, "harmonics": 0}, "fewer than 30 days to train on"),
        (DAYS.with_columns(kwh=5.0), {}, "constant"),
        (DAYS.with_columns(kwh=0.0), {}, "no day with a positive value"),
        (DAYS.with_columns(pl.col("kwh").cum_sum()), {}, "running total"),
        (DAYS.with_columns(east_kwh="kwh"), {}, "any of kwh, east_kwh: choose with --y"),
    ],
)
def test_what_cannot_be_fitted_is_named(table, options, message):
    with pytest.raises(InputError, match=message):
        fit_degradation(table, **options)
