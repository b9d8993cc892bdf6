"""Each model's own page, on simulated tables."""

from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from heliostream import stream
from support.browser import PHONE, browser, visit  # noqa: F401
from support.pages import charts, choose, drawn, plots, traces, words
from support.programs import heliostream

Y = "<b>=1+1</b>"


def daily(days=800):
    random = np.random.default_rng(1)
    light = 500 + np.cumsum(random.normal(0, 4, days)) + random.normal(0, 3, days)
    energy = light / 20 * (1 - np.arange(days) / 20_000) + random.normal(0, 0.3, days)
    time = [date(2020, 1, 1) + timedelta(day) for day in range(days)]
    return pl.DataFrame({"time": time, Y: energy, "poa": light})


def quarter_hours(days=12):
    random = np.random.default_rng(2)
    day, quarter = np.divmod(np.arange(40 * days), 40)
    light = 900 * np.sin(np.pi * (quarter + 1) / 41) * random.uniform(0.6, 1, len(day))
    dust = random.uniform(5, 60, len(day))
    power = 8 * light * np.exp(-0.002 * dust + random.normal(0, 0.01, len(day)))
    minutes = (1440 * day + 15 * quarter).tolist()
    time = pl.Series([datetime(2024, 6, 1, 7) + timedelta(minutes=at) for at in minutes])
    columns = {Y: power, "ghi": light, "pm2_5": dust}
    columns["temperature"] = 15 + light / 80 + random.normal(0, 1, len(day))
    return pl.DataFrame({"time": time.dt.replace_time_zone("Etc/GMT+4"), **columns})


FITS = {
    "cointegration": lambda: stream.fit_cointegration(daily(), Y, ["poa"]),
    "degradation": lambda: stream.fit_degradation(daily(), Y),
    "weather": lambda: stream.fit_weather(quarter_hours(), "ghi", ["temperature"]),
    "soiling": lambda: stream.fit_soiling(quarter_hours(), Y, "ghi", ["pm2_5"]),
}


@pytest.fixture
def shown(visit, tmp_path):  # noqa: F811
    """`shown(model)` gives a fit and its page on a phone, having checked what all must keep to."""

    def fitted(model):
        result = FITS[model]()
        report = drawn(
            visit(stream.write_model_page(result, tmp_path / "fit.html").as_uri(), PHONE)
        )
        assert all(plot["drawn"] and all(plot["titles"]) for plot in plots(report).values())
        assert report.page.locator("main section").count() == 1
        assert report.page.inner_text("#findings li") == result.finding.replace("W/m2", "W/m²")
        summary = [line.split() for line in result.summary().splitlines()]
        rows = report.page.locator("main tr").all_inner_texts()
        assert rows and not [row for row in rows if row.split() not in summary]
        assert (report.errors, report.outside, report.overflows()) == ([], [], False)
        return result, report

    return fitted


def test_cointegration_has_a_correlogram_of_each_series(shown):
    from statsmodels.tsa.stattools import acf

    _, report = shown("cointegration")
    choose(report, "series", "poa")
    found = traces(report, "acf-differences")[0]["y"]
    assert found == pytest.approx(acf(np.diff(daily()["poa"]), nlags=len(found))[1:], abs=1e-4)
    points = traces(report, "cointegration-agreement")[0]
    line = np.polyval(np.polyfit(daily()["poa"], daily()[Y], 1), daily()["poa"])
    assert points["y"] == pytest.approx(line, rel=1e-4)
    assert plots(report)["cointegration-fit"]["titles"][1].startswith(Y)


def test_degradation_has_a_years_forecast_within_its_band(shown):
    result, report = shown("degradation")
    *_, mean, lower, upper = (each["y"] for each in traces(report, "degradation-forecast"))
    assert len(mean) == 365
    assert (np.less(lower, mean) & np.less(mean, upper)).all()
    assert upper == pytest.approx(result.forecast.upper, rel=1e-4)


def test_weather_is_drawn_on_the_tables_clock(shown):
    _, report = shown("weather")
    assert plots(report)["weather-fit"]["titles"] == ["Time (UTC-04:00)", "ghi (W/m²)"]
    assert traces(report, "weather-fit")[0]["x"][0] % 86_400_000 == 7 * 3_600_000


def test_soiling_shows_the_simulated_loss(shown):
    _, report = shown("soiling")
    # From the 10th percentile of dust to the 90th is 44, and exp(-0.002 * 44) is 0.916.
    assert traces(report, "soiling-effect")[0]["y"][0] == pytest.approx(-8.4, abs=0.7)


def test_a_relation_that_cannot_be_tested_says_why(tmp_path):
    page = stream.write_model_page(
        stream.fit_cointegration(daily(9), Y, ["poa"]), tmp_path / "a.html"
    )
    assert "The fit needs other data" in words(page)
    assert not charts(page)


def test_the_command_writes_the_page_beside_its_text(tmp_path):
    daily().write_csv(table := tmp_path / "meter.csv")
    done = heliostream("fit", "degradation", table, "--y", Y, "--html", tmp_path / "fit.html")
    assert done.stdout.strip().split("\n")[-1] in words(tmp_path / "fit.html")
    assert "Fitted to meter.csv" in words(tmp_path / "fit.html")


@pytest.mark.parametrize("model", FITS)
def test_a_page_is_never_written_over_the_input(tmp_path, model):
    (table := tmp_path / "meter.csv").write_text("kept")
    assert "ends in .html" in heliostream("fit", model, table, "--html", table, status=2).stderr
    assert table.read_text() == "kept"
