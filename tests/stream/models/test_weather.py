import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm

from heliostream.stream import InputError, Site, WeatherModel, fit_weather
from support.simulated_models import weather_hours

HOURS = weather_hours()
ROW = pl.int_range(pl.len())


def design(table):
    return sm.add_constant(table.select("temperature", "humidity").to_numpy())


def test_elimination_drops_the_idle_predictor_and_the_true_response_wins():
    found = fit_weather(HOURS)
    assert [step.removed for step in found.sqrt.steps] == ["wind_speed", None]
    assert found.equation.response == "sqrt"
    assert found.equation.slopes == pytest.approx({"temperature": 0.6, "humidity": -0.2}, rel=0.02)


def test_held_out_errors_are_those_of_statsmodels_fitted_on_the_earlier_rows():
    early, late = HOURS[:320], HOURS[320:]
    fit = sm.OLS(np.sqrt(early["ghi"].to_numpy()), design(early)).fit()
    measured = late["ghi"].to_numpy()
    errors = fit.predict(design(late)) ** 2 - measured
    shuffled = HOURS.sample(fraction=1, shuffle=True, seed=0)
    found = fit_weather(shuffled, x=["temperature", "humidity"], mape_floor=400).sqrt.held_out
    mape = 100 * np.abs(errors / measured)[measured > 400].mean()
    assert (found.rmse, found.bias, found.mape_percent) == pytest.approx(
        (np.sqrt(np.mean(errors**2)), errors.mean(), mape)
    )
    assert 0 < found.mape_n < found.n == 80


def test_rows_left_out_are_counted_by_reason():
    table = HOURS.with_columns(
        ghi=pl.when(ROW < 5).then(-1.0).when(ROW < 12).then(3.0).otherwise("ghi"),
        humidity=pl.when(ROW < 398).then("humidity"),
    )
    found = fit_weather(pl.concat([table, table[50:53]]), min_irradiance=5)
    assert found.dropped == {"missing": 2, "not_positive": 5, "too_dim": 7, "repeated": 3}
    assert found.n == 386


def test_the_derived_zenith_is_that_of_the_nsrdb(shared):
    table = pl.read_csv(shared / "data/daily/weather-hourly.csv")
    site = Site(latitude=40.53, longitude=-108.54)  # as the NSRDB file states
    own, derived = (
        fit_weather(rows, x="zenith", site=site).plain.steps[0].coefficients["zenith"].estimate
        for rows in (table, table.drop("zenith"))
    )
    assert derived == pytest.approx(own, rel=0.01)


def test_predictors_from_the_clock_and_from_angles_are_offered_and_derived():
    angle = np.random.default_rng(1).uniform(0, 360, 400)
    table = HOURS.with_columns(
        pl.col("ghi") + 200 + 100 * np.cos(np.radians(angle)) + 7.0 * pl.col("time").dt.hour(),
        wind_direction=angle,
    )
    offered = ("day_of_year", "time_of_day", "wind_direction_sin", "wind_direction_cos")
    assert fit_weather(table).offered == offered
    found = fit_weather(table, derive=True).plain.steps[-1].coefficients
    assert found["wind_direction_cos"].estimate == pytest.approx(100, rel=0.1)
    assert found["time_of_day"].estimate == pytest.approx(7, rel=0.1)


def test_a_saved_model_predicts_new_rows_with_or_without_times(tmp_path):
    fit_weather(HOURS).equation.save(tmp_path / "model.json")
    model = WeatherModel.load(tmp_path / "model.json")
    new = weather_hours(20, seed=5)
    expected = (
        sm.OLS(np.sqrt(HOURS["ghi"].to_numpy()), design(HOURS)).fit().predict(design(new)) ** 2
    )
    np.testing.assert_allclose(model.predict(new.drop("ghi"))["ghi_predicted"], expected)
    undated = new.drop("time").with_columns(humidity=pl.when(ROW != 1).then("humidity"))
    undated.write_csv(tmp_path / "new.csv", separator=";", decimal_comma=True)
    rows = model.predict(tmp_path / "new.csv")
    assert rows["row"].to_list() == list(range(1, 21))
    expected[1] = np.nan
    np.testing.assert_allclose(rows["ghi_predicted"].to_numpy(), expected)
    with pytest.raises(InputError, match="no numeric column 'humidity'"):
        model.predict(new.drop("humidity"))


@pytest.mark.parametrize("text", ["", "[1]", '{"y": "ghi", "response": "cube"}'])
def test_a_file_that_is_no_model_is_refused(tmp_path, text):
    (tmp_path / "model.json").write_text(text)
    with pytest.raises(InputError, match="not a saved weather model"):
        WeatherModel.load(tmp_path / "model.json")


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        (HOURS.with_columns(wind_speed=0.0), "constant or empty: wind_speed"),
        (HOURS.with_columns(temp_f=(pl.col("temperature") * 1.8).round(1)), "VIF of temperature"),
        (HOURS.with_columns(ghi=pl.when(ROW % 2 == 0).then(0.4).otherwise("ghi")), "nights"),
        (HOURS.drop("time"), "taken in their order"),
    ],
)
def test_awkward_tables_are_fitted_with_a_warning(table, warning):
    assert warning in " ".join(fit_weather(table).warnings)


def test_a_column_is_found_whatever_its_case_spacing_or_unit():
    table = HOURS.rename({"wind_speed": "Wind Speed (m/s)"})
    assert fit_weather(table, "GHI", "wind_speed").x == ("Wind Speed (m/s)",)


def test_a_bad_cell_of_a_file_without_times_is_reported_under_the_files_name(tmp_path):
    (tmp_path / "rows.csv").write_text(HOURS.drop("time").write_csv() + "100,warm,50,3\n")
    with pytest.warns(UserWarning, match="rows.csv: 1 set aside"):
        assert fit_weather(tmp_path / "rows.csv").dropped["missing"] == 1


def test_a_predictor_that_moves_only_in_the_last_rows_is_fitted_all_the_same():
    snow = (ROW > 350).cast(pl.Float64)
    table = HOURS.with_columns(pl.col("ghi") * (1 - snow / 2), snow=snow)
    assert fit_weather(table, "ghi", ["temperature", "snow"]).equation.slopes["snow"] < 0


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (HOURS, {"x": "pressure"}, "no numeric column 'pressure'"),
        (HOURS, {"x": ["humidity", "Humidity"]}, "given twice"),
        (HOURS, {"x": "zenith"}, "needs the site's location"),
        (HOURS, {"alpha": 0}, "alpha must be above 0"),
        (HOURS[:6], {}, "too few rows"),
        (HOURS.select("time", "ghi"), {}, "name one with --x"),
        (HOURS.drop("time"), {"x": "day_of_year"}, "no times from which to derive it"),
        (HOURS.with_columns(humidity=50.0), {"x": "humidity"}, "humidity is constant"),
        (
            HOURS.with_columns(temp_f=pl.col("temperature") * 1.8 + 32),
            {},
            r"temp_f is constant or collinear .*\(it follows from temperature\)",
        ),
    ],
)
def test_what_cannot_be_fitted_is_named(table, options, message):
    with pytest.raises(InputError, match=message):
        fit_weather(table, **options)


def test_a_regression_that_loses_to_the_average_by_month_and_hour_says_so():
    time = pl.select(
        pl.datetime_range(pl.datetime(2021, 1, 1), pl.datetime(2022, 12, 31), "3h")
    ).to_series()
    noise = np.random.default_rng(0).normal(0, 1, (2, len(time)))
    ghi = 100 + 20.0 * time.dt.hour().to_numpy() + 10.0 * time.dt.month().to_numpy() + noise[0]
    rows = pl.DataFrame({"time": time, "ghi": ghi, "temperature": ghi / 30 + noise[1]})
    found = fit_weather(rows)
    table = rows.to_pandas().assign(month=time.dt.month(), hour=time.dt.hour())
    split = len(table) - found.mean_held_out.n
    usual = table[:split].groupby(["month", "hour"]).ghi.mean().rename("usual")
    later = table[split:].join(usual, on=["month", "hour"])
    rmse = ((later.usual - later.ghi) ** 2).mean() ** 0.5
    assert found.month_by_hour_held_out.rmse == pytest.approx(rmse)
    assert "by month and hour, so it is no better than that average" in found.finding
    assert fit_weather(rows.drop("time")).month_by_hour_held_out is None
