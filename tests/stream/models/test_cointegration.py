"""``fit cointegration``: against R and statsmodels on real days, and on simulated ones."""

import datetime
import json

import numpy as np
import polars as pl
import pytest

from heliostream.stream import InputError, fit_cointegration, replay
from support.programs import heliostream
from support.walks import autoregressive, tied

FIRST = datetime.date(2023, 1, 1)


def table(**columns):
    days = np.datetime64(FIRST) + np.arange(len(next(iter(columns.values()))))
    return pl.DataFrame({"time": days, **columns})


@pytest.fixture
def plant():
    power, (light,) = tied(1, 300)
    return table(power=power, irradiance=light, temperature=autoregressive(8, 300, 1))


@pytest.fixture(scope="module")
def printed(shared):
    file = shared / "data/daily/pv-daily.csv"
    done = heliostream("fit", "cointegration", file, "--y", "power", "--x", "irradiance", "--json")
    return json.loads(done.stdout)


def test_the_real_days_are_stationary_in_levels_and_the_equations_still_given(printed):
    """The figures are those of statsmodels' OLS, adfuller and coint, with the lag by BIC."""
    assert printed["verdict"] == "stationary in levels"
    assert printed["long_run"]["terms"]["irradiance"]["estimate"] == pytest.approx(
        2.39642, abs=5e-6
    )
    test, model = printed["engle_granger"], printed["error_correction"]
    assert test["statistic"] == pytest.approx(-2.8898, abs=5e-5)
    assert test["p_value"] == pytest.approx(0.139, abs=5e-4)
    assert model["correction"] == pytest.approx(-0.17929, abs=5e-6)
    assert model["equation"]["y_before"] == 1 + model["correction"]
    light = printed["columns"]["irradiance"]["levels"]["adf"]
    assert light["n"]["p_value"] == pytest.approx(0.55, abs=5e-3) and light["c"]["p_value"] < 1e-19


def test_the_figures_are_those_of_r(shared, printed):
    r = json.loads((shared / "reference/r.json").read_text())["cointegration"]
    file = shared / "data/daily/pv-daily.csv"
    both = fit_cointegration(file, "power", ["irradiance", "temperature"]).to_dict()
    fits = {
        "long_run": printed["long_run"],
        "differences": both["differences"]["all_terms"],
        "ecm": printed["error_correction"]["regression"],
    }
    for name, ours in fits.items():
        theirs, terms, n = r[name], ours["terms"].values(), ours["rows"]
        # R's criteria are totals, and count the variance as a parameter.
        found = [t["estimate"] for t in terms] + [t["se"] for t in terms]
        found += [n, ours["adjusted_r_squared"], ours["loglik"]]
        found += [n * ours["aic"] + 2, n * ours["sic"] + np.log(n)]
        expected = [*theirs["coef"].values(), *theirs["se"].values()]
        expected += [theirs[key] for key in ("n", "adj_r2", "loglik", "aic", "bic")]
        assert found == pytest.approx(expected, rel=1e-8)
    serial = {name: fits[name]["durbin_watson"] for name in r["durbin_watson"]}
    assert serial == pytest.approx(r["durbin_watson"], rel=1e-8)
    spread = printed["differences"]["reduced"]["goldfeld_quandt"]["statistic"]
    assert spread == pytest.approx(r["goldfeld_quandt"], rel=1e-8)
    ours, theirs = printed["columns"]["irradiance"]["levels"]["correlogram"], r["irradiance"]
    assert ours["acf"][:5] + ours["pacf"][:5] == pytest.approx(
        theirs["acf"] + theirs["pacf"], rel=1e-8
    )
    assert ours["ljung_box"][35] == pytest.approx(theirs["ljung_box_36"], rel=1e-8)
    fitted = {name: printed["distribution"][name] for name in theirs["weibull"]}
    assert fitted == pytest.approx(theirs["weibull"], rel=1e-6)  # R's is a numerical search


def test_the_papers_procedure_finds_unit_roots_and_then_no_cointegration(shared):
    found = fit_cointegration(shared / "data/daily/pv-daily.csv", trend="n")
    assert [column.order for column in found.columns.values()] == [1, 1]
    assert found.verdict == "not cointegrated"
    assert "almost never rejects" in found.summary()


def test_no_difference_is_taken_across_a_gap_in_the_real_days(shared):
    file = shared / "data/daily/pv-daily-with-gaps.csv"
    days = pl.read_csv(file, try_parse_dates=True).drop_nulls()
    changes = days.select(pl.all().diff()).filter(pl.col("date") == datetime.timedelta(1))
    found = fit_cointegration(file)
    assert found.rows == 874 and changes.height < 873
    fit = found.differences.all_terms
    assert fit.rows == found.error_correction.regression.rows == changes.height
    slope, intercept = np.polyfit(changes["irradiance"], changes["power"], 1)
    assert [term.estimate for term in fit.terms.values()] == pytest.approx([intercept, slope])
    assert f"874 days used; left out: {found.dropped['missing']} missing" in found.summary()


def test_an_idle_regressor_is_dropped_and_the_equation_predicts(plant):
    found = fit_cointegration(plant, "power", ["irradiance", "temperature"])
    assert (found.verdict, found.kept) == ("cointegrated", ("irradiance",))
    assert set(found.differences.removed) == {"intercept", "d(temperature)"}
    departures = autoregressive(1, 300, 0.5)  # those that were simulated
    pull = np.polyfit(departures[:-1], np.diff(departures), 1)[0]
    assert found.error_correction.correction == pytest.approx(pull, abs=0.02)
    power, light = plant["power"].to_numpy(), plant["irradiance"].to_numpy()
    predicted = found.equation.predict(
        power[:-1], {"irradiance": light[1:]}, {"irradiance": light[:-1]}
    )
    assert predicted == pytest.approx(found.series.predicted[1:])
    assert np.std(power[1:] - predicted) == pytest.approx(1, abs=0.1)  # the simulated shocks
    assert found.summary().split("\n\n")[-1].startswith("Verdict: cointegrated: power keeps to")


def test_a_bad_day_is_listed_and_the_fit_given_with_and_without_it(plant):
    found = fit_cointegration(plant.with_columns(plant["power"].scatter(100, 0.0)))
    bad = FIRST + datetime.timedelta(100)
    differences = found.differences
    assert [one.date for one in differences.outliers] == [bad, bad + datetime.timedelta(1)]
    assert (differences.reduced.regression.rows, differences.without_outliers.regression.rows) == (
        299,
        297,
    )
    slope = differences.without_outliers.regression.terms["d(irradiance)"].estimate
    assert slope == pytest.approx(2, abs=0.2)
    assert found.without_outliers.regression.rows == 297 and str(bad) in found.summary()


def test_a_dropped_regressor_that_ties_the_others_is_pointed_out():
    light, slow = autoregressive(1, 600, 1), autoregressive(3, 600, 1)
    power = 2 * light + np.concatenate([np.zeros(3), slow[:-3]]) + autoregressive(2, 600, 0)
    found = fit_cointegration(table(p=power, g=light, t=slow), "p", ["g", "t"])
    assert (found.kept, found.verdict) == (("g",), "not cointegrated")
    assert "With t, dropped for its daily changes, the series are cointegrated." in found.warnings


@pytest.mark.parametrize(
    ("change", "verdict", "reason"),
    [
        (lambda t: t.head(29), "too few days", "have 29"),
        (lambda t: t.head(0), "too few days", "have 0"),
        (lambda t: t.with_columns(irradiance=np.nan), "too few days", "irradiance has 0"),
        (lambda t: t.with_columns(power=0.0), "not testable", "power is constant"),
        (lambda t: t.with_columns(irradiance=np.arange(300) / 3), "not testable", "perfect ramp"),
        (lambda t: t.with_columns(power="irradiance"), "not testable", "given twice"),
        (lambda t: t.with_columns(power=1e308), "not testable", "1e+308 on 2023-01-01"),
        (lambda t: t.gather_every(7), "not testable", "no two days are in a row"),
    ],
)
def test_days_that_allow_no_test_get_a_verdict_with_the_reason(plant, change, verdict, reason):
    found = fit_cointegration(change(plant), "power", "irradiance")
    assert found.verdict == verdict and reason in found.reason
    assert f"Verdict: {verdict}: " in found.summary()
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["reason"] == found.reason


def test_a_column_named_twice_is_not_testable(plant):
    assert (
        fit_cointegration(plant, "power", "Power").finding == "Not testable: power is given twice."
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"x": "wind"}, "no numeric column 'wind'"),
        ({"x": list("abcdef")}, "up to 5 regressors"),
        ({"trend": "x"}, "trend must be"),
        ({"lags": "hq"}, "lags must be"),
    ],
)
def test_a_mistake_is_named(plant, settings, message):
    with pytest.raises(InputError, match=message):
        fit_cointegration(plant, **settings)


def test_a_store_and_its_hourly_log_give_the_fit_of_the_daily_means(plant, tmp_path):
    days = plant.head(32).drop("temperature")
    hours = days.join(pl.DataFrame({"hour": range(24)}), how="cross").select(
        pl.col("time").cast(pl.Datetime("us", "UTC")) + pl.duration(hours="hour"),
        pl.col("power", "irradiance") * (1 - (pl.col("hour") * np.pi / 12).cos()),
    )
    hours.write_csv(log := tmp_path / "log.csv")
    replay([log], tmp_path / "store")
    expected = fit_cointegration(days).engle_granger.statistic
    for source in log, tmp_path / "store":
        found = fit_cointegration(source, "power", "irradiance")
        assert (found.rows, found.aggregation) == (32, "mean")
        assert found.engle_granger.statistic == pytest.approx(expected, rel=1e-4)
