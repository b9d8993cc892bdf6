"""The report in Chromium, on two simulated mornings either side of a change of the clocks."""

from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from heliostream.stream import Site, replay, write_report
from heliostream.stream.simulate import Simulation
from support.browser import PHONE, browser, open_page, visit  # noqa: F401
from support.pages import choose, drawn, plots, traces

SIMULATION = Simulation(sensors=6, spread_m=400, speed_ms=12, from_deg=300, cloud_cover=0.45)
SCRIPT, LINK = "</script><script>alert(1)</script>", '<a href="http://127.0.0.1:9/">%{y}</a>'
NAMES = dict(zip(SIMULATION.pyranometers, [SCRIPT, LINK, "=1+1", "--ink", "e", "f"], strict=True))
STARTS = [datetime(2024, 3, day, 8, tzinfo=UTC) for day in (30, 31)]
SPIKE_S, SPIKE = 5003, 1490.0


@pytest.fixture(scope="module")
def logs():
    hours = timedelta(hours=4)
    days = [pl.DataFrame(SIMULATION.table(start, start + hours)) for start in STARTS]
    days = [day.select("time", *NAMES).rename(NAMES) for day in days]
    days[1][SPIKE_S, "e"] = SPIKE
    return days


@pytest.fixture(scope="module")
def url(logs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    pl.concat(logs).write_parquet(folder / "logs.parquet")
    sensors = {name: SIMULATION.site.sensors[own] for own, name in NAMES.items()}
    site = Site(timezone="Europe/Rome", sensors=sensors)
    store = folder / "<img src=x onerror=alert(2)>"
    replay(folder / "logs.parquet", store, site)
    (store / "about.txt").write_text("<b>Simulated</b>")
    return write_report(store, folder / "report.html").as_uri()


@pytest.fixture(scope="module")
def opened(browser, url):  # noqa: F811
    return drawn(open_page(browser, url, timezone_id="America/Denver"))


@pytest.fixture
def report(opened):
    choose(opened, "day", "2024-03-31")
    choose(opened, "sensor", "e")
    yield opened
    assert (opened.errors, opened.outside) == ([], [])


def test_every_plot_holds_data_and_names_its_axes(report):
    found = plots(report)
    assert set(found) >= {"irradiance", "fluctuation", "bands", "cv", "map", "lag", "by-scale"}
    assert set(found) >= {"by-distance", "thresholds", "window-cv", "diagram-independent"}
    assert [name for name, plot in found.items() if not plot["drawn"]] == []
    assert [name for name, plot in found.items() if not all(plot["titles"])] == ["coverage"]
    assert found["irradiance"]["titles"] == ["Time on 2024-03-31 (UTC+02:00)", "Irradiance (W/m²)"]


def test_a_spike_of_one_second_is_drawn_at_its_time_on_the_sites_clock(report, logs):
    line = traces(report, "irradiance")[0]
    assert len(line["y"]) < len(logs[1])
    assert max(line["y"]) == pytest.approx(SPIKE)
    assert min(line["y"]) == pytest.approx(logs[1]["e"].min())
    wall_clock = STARTS[1] + timedelta(hours=2, seconds=SPIKE_S)
    assert line["x"][np.argmax(line["y"])] / 1000 == pytest.approx(wall_clock.timestamp(), abs=3)


def test_fluctuation_bands_and_cv_agree_with_pandas(report, logs):
    import pandas as pd

    light = pd.Series(logs[1]["e"].to_numpy(), dtype=float)
    means = {size: light.rolling(size, 4 * size // 5 + 1, center=True).mean() for size in (2, 600)}
    fluctuation = np.array(traces(report, "fluctuation")[0]["y"], float)
    assert np.nanmax(fluctuation) == pytest.approx((light - means[600]).max())
    finest = np.array(traces(report, "bands")[0]["z"][0], float)
    assert np.nanmax(finest) == pytest.approx((light - means[2]).abs().max(), rel=0.01)
    cv = (light.rolling(600, 480).std(ddof=0) / light.rolling(600, 480).mean())[::60]
    np.testing.assert_allclose(np.array(traces(report, "cv")[0]["y"], float), cv, atol=1e-4)


def test_the_menus_change_the_day_and_the_sensor(report, logs):
    choose(report, "day", "2024-03-30")
    choose(report, "sensor", "=1+1")
    assert max(traces(report, "irradiance")[0]["y"]) == pytest.approx(logs[0]["=1+1"].max())
    assert plots(report)["speed"]["titles"][0] == "Time on 2024-03-30 (UTC+01:00)"
    assert report.page.input_value("#clouds select[name=day]") == "2024-03-30"


def test_the_arrows_and_the_lag_follow_the_simulated_wind(report):
    arrow = traces(report, "map")[0]
    east, north = (arrow[key][0] - arrow[key][1] for key in "xy")
    assert np.degrees(np.arctan2(east, north)) % 360 == pytest.approx(300, abs=5)
    pair = report.page.input_value("select[name=pair]").rpartition(",")[0].split(" and ")
    first, second = (SIMULATION.xy_m[[*NAMES.values()].index(name)] for name in pair)
    travel_s = (second - first) @ [np.sin(np.radians(120)), np.cos(np.radians(120))] / 12
    *_, median, implied = traces(report, "lag")
    assert abs(travel_s) > 8
    assert median["x"][np.argmax(median["y"])] == pytest.approx(travel_s, abs=2)
    assert implied["x"][0] == pytest.approx(travel_s, abs=2)


def test_dragging_across_one_plot_of_the_day_zooms_them_all(report):
    def span_h(chart):
        ends = report.page.evaluate(
            f"document.querySelector('[data-chart={chart}]').layout.xaxis.range"
        )
        return np.ptp(np.array(ends, "M8[us]")) / np.timedelta64(1, "h")

    area, mouse = report.page.locator("[data-chart=irradiance] .nsewdrag"), report.page.mouse
    area.hover()
    box = area.bounding_box()
    mouse.down()
    mouse.move(box["x"] + 0.75 * box["width"], box["y"] + box["height"] / 2, steps=3)
    mouse.up()
    report.page.wait_for_selector("[data-chart=cv] .xtick >> text=12:30")
    drawn(report)
    assert [span_h("bands"), span_h("cv")] == pytest.approx([1, 1], abs=0.05)
    choose(report, "day", "2024-03-30")
    assert span_h("cv") == 4


def test_names_stay_text(report):
    page = report.page
    assert set(page.locator("select[name=sensor] option").all_inner_texts()) == {*NAMES.values()}
    assert set(page.locator("#sensors td:first-child").all_inner_texts()) == {*NAMES.values()}
    assert set(page.locator("[data-chart=coverage] .ytick").all_text_contents()) == {
        *NAMES.values()
    }
    assert page.inner_text("h1").endswith("<img src=x onerror=alert(2)>")
    assert page.inner_text(".about") == "<b>Simulated</b>"
    assert page.locator("img, svg a").count() == 0
    assert page.locator("script").count() == 3


def test_the_policy_refuses_a_script_that_is_not_the_pages_own(report):
    ran = report.page.evaluate(
        """() => {
            const script = document.createElement("script");
            script.textContent = "window.ran = true";
            document.body.append(script);
            script.remove();
            return window.ran ?? false;
        }"""
    )
    assert not ran
    assert "Content Security Policy" in report.errors.pop()


def test_it_fits_a_phone_in_the_dark(visit, url):  # noqa: F811
    phone = drawn(visit(url, PHONE, color_scheme="dark", has_touch=True, is_mobile=True))
    assert phone.page.evaluate("innerWidth") == PHONE["width"]
    assert not phone.overflows()
    assert all(plot["drawn"] and plot["right"] < 0 for plot in plots(phone).values())
    colour = "document.querySelector('[data-chart=cv] .js-line').style.stroke"
    assert phone.page.evaluate(colour) == "rgb(86, 180, 233)"  # Okabe and Ito's sky blue
    assert (phone.errors, phone.outside) == ([], [])
