# ruff: noqa: F811
import json
import re
import urllib.request
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pytest
from playwright.sync_api import expect

from heliostream.kernels.stats.verdicts import COINTEGRATED, NOT_COINTEGRATED, NOT_TESTABLE
from heliostream.stream import read
from heliostream.stream.daemon.service import Daemon
from heliostream.stream.models.table import TOO_FEW_DAYS
from heliostream.stream.simulate import Fault, Simulation
from heliostream.stream.site.site import Site
from heliostream.stream.tabular.batches import screen, to_samples
from heliostream.stream.tabular.samples import ReadStats
from support.browser import PHONE, browser, visit  # noqa: F401
from support.daemon import serve
from support.sinks import eventually, free_port

NOON_S = int(datetime(2024, 6, 20, 11, tzinfo=UTC).timestamp())
SECOND = 10**6
PATIENT_S = 300  # so that no sensor falls silent while a slow machine draws the page
AWKWARD = [
    "<script>alert(1)</script>",
    "=1+1",
    '"><img src=x onerror=alert(1)>',
    "a&b=c #" + "x" * 200,
]

expect.set_options(timeout=60_000)


def daemon(folder, site, **options):
    return Daemon(folder / "store", site, flight="127.0.0.1:0", http="127.0.0.1:0", **options)


def put(served, value, second):
    time = pa.array([NOON_S + second] * len(AWKWARD), pa.timestamp("s", "UTC"))
    served.put(pa.record_batch({"time": time, "sensor": AWKWARD, "value": [value] * len(AWKWARD)}))


def send(running, site, values, second=0):
    stamps = [(NOON_S + second) * SECOND] * len(values)
    running.submit(
        screen(list(values), stamps, list(values.values()), site, ReadStats()), ReadStats()
    )


def figure(page, name):
    return page.locator(f"#now-{name} .figure")


def points(page, selector):
    """The corners of an SVG path, in pixels."""
    numbers = re.findall(r"[ML](-?[\d.]+) (-?[\d.]+)", page.get_attribute(selector, "d"))
    return np.array(numbers, float)


def test_the_page_shows_a_simulated_sky_and_its_motion(visit, tmp_path):
    sky = Simulation(sensors=9, speed_ms=10, from_deg=270, cloud_cover=0.5, spread_m=500)
    table: pa.Table = sky.table((NOON_S - 1320) * SECOND, (NOON_S + 11) * SECOND)
    values = np.array([table[name].to_numpy() for name in sky.pyranometers])
    with daemon(tmp_path, sky.site, allowance_s=PATIENT_S) as running:
        running.submit(to_samples(table, sky.site, ReadStats()), ReadStats())
        seen = visit(running.http_url, timezone_id="Asia/Tokyo")
        page = seen.page
        expect(page.locator("#link")).to_have_text("Live")
        expect(page.locator("#clock")).to_have_text("2024-06-20 12:00:10 (UTC+01:00)")
        expect(figure(page, "irradiance")).to_have_text(f"{values[:, -1].mean():.0f}W/m²")
        expect(figure(page, "motion")).to_have_text(re.compile(r"(9|10)\.\dm/s from W"))
        expect(page.locator("#irradiance .forecast")).to_have_count(2)
        expect(page.locator("#irradiance .likely")).to_have_count(2)
        expect(figure(page, "ramp")).not_to_have_text("–")  # noqa: RUF001

        drawn = points(page, "#irradiance .series.network")
        assert np.corrcoef(-drawn[:, 1], values[:, -600:].mean(axis=0))[0, 1] > 0.9999
        assert len(points(page, "#cv .series.network")) == 600
        turned = re.search(r"rotate\(([\d.]+)", page.get_attribute("#site-map .arrow", "transform"))
        assert float(turned[1]) == pytest.approx(270, abs=10)
        marks = page.locator("#site-map .mark").evaluate_all(
            "marks => marks.map(mark => [mark.getCTM().e, -mark.getCTM().f])"
        )
        cv = np.std(values[:, -600:].mean(axis=0)) / np.mean(values[:, -600:])
        expect(figure(page, "cv")).to_have_text(f"{cv:.3f}")
        page.select_option("#span", "120")
        eventually(lambda: len(points(page, "#irradiance .series.network")) == 120)
        for axis in (0, 1):  # east is right and north is up
            assert np.corrcoef(np.array(marks)[:, axis], sky.xy_m[:9, axis])[0, 1] > 0.9999
        assert not seen.errors
        assert not seen.outside


def test_the_page_follows_a_served_process_through_its_token_and_a_kill(visit, tmp_path):
    token, site = "made-up-token-for-a-test", tmp_path / "site.toml"
    (tmp_path / "token").write_text(token)
    place = '[sensors.{}]\nrole = "irradiance"\nlatitude = 37.00{}\nlongitude = 14\n'
    site.write_text("".join(place.format(json.dumps(name), n) for n, name in enumerate(AWKWARD)))
    options = ["--site", site, "--token-file", tmp_path / "token", "--allowance-s", PATIENT_S]
    options += ["--http", f"127.0.0.1:{free_port()}"]
    with serve(tmp_path / "store", *options, token=token) as served:
        seen = visit(served.http_url, PHONE)
        page = seen.page
        expect(page.locator("#link")).to_have_text("Token needed")
        page.fill("#token", "another")
        page.press("#token", "Enter")
        expect(page.locator("#link")).to_have_text("Wrong token")
        page.fill("#token", token)
        page.press("#token", "Enter")
        expect(page.locator("#link")).to_have_text("Waiting for samples")
        for second, value in enumerate([500.0, 750.0]):
            put(served, value, second)
            expect(figure(page, "irradiance")).to_have_text(f"{value:.0f}W/m²")

        assert sorted(page.locator("#sensors button").all_text_contents()) == sorted(AWKWARD)
        for button in page.locator("#sensors button[aria-pressed=false]").element_handles():
            button.click()
        for name in AWKWARD:
            expect(page.locator("#irradiance-legend")).to_contain_text(f"{name}750")
        expect(page.locator("#site-map")).to_contain_text(AWKWARD[0])
        assert page.locator("body script, img").count() == 0
        expect(page.locator("#events")).to_contain_text("The daemon has started")
        expect(page.locator("#day-legend")).to_contain_text(AWKWARD[0])
        with page.expect_popup() as opened:  # its link stands in for the token
            page.click("#report")
        report = opened.value
        expect(report.locator("h1")).to_have_text("Irradiance report: store", timeout=300_000)
        expect(report.locator(".plot svg").first).to_be_visible()
        assert report.evaluate("origin") == "null"
        report.close()
        assert not seen.overflows()
        assert not page.locator("#sensors td.number").evaluate_all(
            "cells => cells.filter(cell => cell.scrollWidth > cell.clientWidth).length"
        )
    expect(page.locator("#link")).to_have_text("Connection lost")
    expect(page.locator("#alert")).to_contain_text("does not answer")
    with serve(tmp_path / "store", *options, token=token) as served:
        expect(page.locator("#alert")).to_be_hidden()
        put(served, 600.0, 2)
        expect(figure(page, "irradiance")).to_have_text("600W/m²")
        expect(page.locator("#sensors tr")).to_have_count(len(AWKWARD))
    # The browser itself notes each refused or failed request.
    assert all(error.startswith("Failed to load resource") for error in seen.errors), seen.errors
    assert not seen.outside


def test_a_thousand_sensors_are_paged_with_the_overdue_one_first(visit, tmp_path):
    names = [f"s{number}" for number in range(1000)]
    grid = {
        name: {"latitude": 37 + index // 40 / 1000, "longitude": 14 + index % 40 / 1000}
        for index, name in enumerate(names)
    }
    site = Site(sensors=grid, analysis={"period_s": 1})
    with daemon(tmp_path, site, allowance_s=PATIENT_S) as running:
        send(running, site, dict.fromkeys(names, 1), -900)
        for second in range(3):  # the data's clock follows a jump at the third sample
            send(running, site, {name: n for n, name in enumerate(names) if n != 777}, second)
        seen = visit(running.http_url)
        page = seen.page
        expect(figure(page, "sensors")).to_have_text("999of 1,000 ok")
        expect(page.locator("#sensors tr").first).to_have_text(re.compile(r"s777late.*1\d min"))
        assert page.locator("#site-map .mark").count() == 1000
        assert page.locator("#sensors tr").count() == 20
        page.click("#next")
        expect(page.locator("#shown")).to_have_text(re.compile("21.40 of 1,000"))
        page.click("[data-sort=value]")
        expect(page.locator("#sensors button").first).to_have_text("s999")
        page.fill("#filter", "S432")
        expect(page.locator("#sensors button")).to_have_text(["s432"])
        assert not seen.errors


def test_the_verdicts_of_tests_and_models_are_put_as_questions_and_answers(visit, tmp_path):
    made_up = {
        "date": "2024-06-20",
        "health": [],
        "tests": [
            {"x": "irradiance", "verdict": COINTEGRATED},
            {"x": "peers", "verdict": NOT_TESTABLE},
        ],
        "models": [
            {"model": "cointegration", "x": "peers", "verdict": NOT_COINTEGRATED},
            {"model": "degradation", "verdict": "falling", "finding": "It falls."},
            {"model": "soiling", "verdict": TOO_FEW_DAYS, "finding": "It needs 2 days."},
        ],
    }
    script = """async daily => {
        (await import("/page/verdicts.js")).drawDaily(daily);
        return [...document.querySelectorAll("#daily .heading")].map(row => row.textContent);
    }"""
    with daemon(tmp_path, Site()) as running:
        assert visit(running.http_url).page.evaluate(script, made_up) == [
            "Did power follow the light that day?yes",
            "Is the plant losing output over the years?yes",
            "Does dust in the air cost power?too early to judge",
        ]


def test_the_page_shows_a_stepped_sensor_a_failing_source_and_earlier_days(visit, tmp_path):
    fault = Fault("ghi_02", datetime(2024, 6, 5, tzinfo=UTC), step=-0.1)
    sky = Simulation(sensors=4, period_s=600, cloud_cover=0, faults=(fault,))
    table = sky.table((NOON_S - 36 * 86_400) * SECOND, NOON_S * SECOND)
    source = {"type": "files", "name": AWKWARD[0], "paths": str(tmp_path / "*.dat")}
    note = {"from": "2024-06-02", "note": AWKWARD[2]}
    site = Site(**sky.site.model_dump(exclude_unset=True) | {"events": [note]}, sources=[source])
    with daemon(tmp_path, site) as running:
        light = table.drop_columns(["pv_power", "air_temperature"])
        running.submit(to_samples(light, site, ReadStats()), ReadStats())
        with urllib.request.urlopen(running.http_url) as response:
            assert "default-src 'none'" in response.headers["Content-Security-Policy"]
        seen = visit(running.http_url)
        page = seen.page
        expect(page.locator("#daily-title")).to_have_text("Daily verdicts, 2024-06-19")
        expect(page.locator("#faults")).to_contain_text("ghi_02stepghi_02 stepped down")
        assert len(points(page, "#faults .points")) >= 30
        expect(page.locator("#daily")).to_contain_text("Health of 1 sensorfault: steppedghi_02")
        expect(page.locator("#daily")).to_contain_text("Health of 3 sensorsno fault found")
        assert not re.search("cointegrated|testable|stationary", page.inner_text("#daily"))
        expect(page.locator("#events")).to_contain_text("ghi_02 stepped down")
        expect(page.locator("#events")).to_contain_text(f"Source {AWKWARD[0]} is degraded")
        expect(page.locator("#events")).to_contain_text(f"All sensors: noted ({AWKWARD[2]})")
        page.check("#events-trouble")
        expect(page.locator("#events")).not_to_contain_text("All sensors")
        expect(page.locator("#disk")).to_contain_text(re.compile(r"\d [MGT]B free"))

        expect(page.locator("#day-date")).to_have_value("2024-06-20")
        expect(page.locator("#day-next")).to_be_disabled()
        page.click("#day-previous")
        expect(page.locator("#day-date")).to_have_value("2024-06-19")
        day = read(running.pipeline.store, "samples", start="2024-06-19", end="2024-06-20")
        mean = day.drop("sensor").group_by("time", maintain_order=True).mean()["value"]
        assert np.corrcoef(-points(page, "#day .series.network")[:, 1], mean)[0, 1] > 0.9999
        page.fill("#day-date", "2023-01-01")
        expect(page.locator("#day")).to_contain_text("No irradiance is stored for 2023-01-01")
        page.click("#day-today")
        expect(page.locator("#day-legend")).to_contain_text("Network mean")
        assert page.locator("body script, img").count() == 0
        expect(page.locator("#sources")).to_contain_text(f"{AWKWARD[0]}degraded")
        expect(page.locator("#sources")).to_contain_text("no file matches")
        expect(page.locator("#now-sensors")).to_contain_text("1 source degraded")
        assert not seen.errors
