import re
from datetime import UTC, date, datetime, timedelta

import polars as pl
import pytest

from heliostream.stream import InputError, Site, replay, write_report
from heliostream.stream.simulate import Fault, Simulation
from support.pages import charts, words
from support.programs import heliostream
from support.stores import NOON, cloudy, saved, snapshot

FIRST = datetime(2024, 5, 1, tzinfo=UTC)


def stored(frame, folder, site=None):
    replay(saved(frame, folder / "log.parquet"), folder / "store", site)
    return folder / "store"


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    """Six simulated weeks of a plant and four pyranometers, read every five minutes."""
    fault = Fault("ghi_02", FIRST + timedelta(days=25), step=-0.08)
    simulation = Simulation(sensors=4, spread_m=20, period_s=300, faults=(fault,), timezone="UTC")
    log = pl.DataFrame(simulation.table(FIRST, FIRST + timedelta(days=42)))
    return stored(log, tmp_path_factory.mktemp("plant"), simulation.site), log


def test_the_findings_lead_and_name_the_simulated_fault(plant, tmp_path):
    store, log = plant
    before = snapshot(store)
    page = write_report(store, tmp_path / "plant.html")
    text = words(page)
    findings = text[text.index("Findings") : text.index("A day in detail")]
    kwh = log["ghi_01"].clip(0).sum() / 12 / 42 / 1000
    assert float(re.search(r"averaged (\S+) kWh", findings)[1]) == pytest.approx(kwh, rel=0.03)
    assert re.search(r"ghi_02 stepped down by [78]\.\d% against its peers on 2024-05-26", findings)
    assert charts(page) >= {"ratios", "acf-levels", "cointegration-agreement", "weather-fit"}
    assert "Degradation needs a year of complete days" in text
    assert "Soiling needs a sensor of dust" in text
    assert str(store.parent) not in page.read_text("utf-8")
    assert snapshot(store) == before


def test_a_day_that_is_asked_for_opens_the_report_however_old(plant, tmp_path):
    page = write_report(plant[0], tmp_path / "plant.html", date=date(2024, 5, 1))
    assert "<option selected>2024-05-01</option>" in page.read_text("utf-8")
    assert "holds 40 of the 42 days" in words(page)
    with pytest.raises(InputError, match="no samples on 2023-01-01; its days are 2024-05-01 to"):
        write_report(plant[0], date=date(2023, 1, 1))


def test_one_sensor_gets_its_day_and_the_other_sections_say_what_they_need(tmp_path):
    page = write_report(stored(cloudy(3600, names="a"), tmp_path))
    assert charts(page) == {"irradiance", "fluctuation", "bands", "cv"}
    for need in (
        "Correlation over lag needs two pyranometers",
        "Cloud motion needs the positions of three",
        "Smoothing This section needs the samples of two pyranometers",
        "sensor health needs 30 complete days",
        "Cointegration needs a power meter",
    ):
        assert need in words(page)


@pytest.mark.parametrize(
    "change",
    [
        pytest.param(lambda log: log.head(1), id="one row"),
        pytest.param(lambda log: log.with_columns(pl.col("a", "b", "c") / 600), id="night"),
        pytest.param(lambda log: log.with_columns(a=500.0, b=500.0, c=500.0), id="flat"),
        pytest.param(lambda log: log.with_columns(a=1e9, b=1e9, c=1e9), id="impossible"),
        pytest.param(lambda log: log.select("time", temperature=pl.col("a") / 30), id="no light"),
        pytest.param(lambda log: log.gather_every(1800), id="half-hourly"),
    ],
)
def test_a_store_with_little_to_show_has_no_made_up_figure(tmp_path, change):
    places = {
        name: {"latitude": 50 + north / 1000, "longitude": east / 1000}
        for name, (east, north) in zip("abc", ((0, 0), (1, 0), (0, 1)), strict=True)
    }
    store = stored(change(cloudy(7200, missing=0)), tmp_path, Site(sensors=places))
    text = words(write_report(store))
    assert "Cloud motion needs" in text
    assert not re.search(r"\b(nan|inf|None|null)\b", text)


def test_a_sensor_that_fell_silent_does_not_hide_the_others_smoothing(tmp_path):
    log = cloudy(1800, names="abcd").with_columns(d=pl.when(pl.int_range(1800) < 60).then("d"))
    assert "The sum of 3 sensors varied" in words(write_report(stored(log, tmp_path)))


def test_the_page_stops_growing_with_days_and_sensors(tmp_path):
    """Three hours a day at 1 Hz already have more points than a day's share of the file."""
    names = [f"ghi_{number:02}" for number in range(70)]
    site = Site(analysis={"step_s": 600, "pairs": [names[:2]]})
    log = pl.concat([cloudy(10_800, NOON + 86_400 * day, names=names[:1]) for day in range(9)])
    log = log.with_columns(**dict.fromkeys(names[1:], pl.col(names[0])))
    page = write_report(stored(log, tmp_path, site))
    assert "holds 7 of the 9 days" in words(page)
    assert "The menu has 64 of the 70 pyranometers" in words(page)
    assert page.stat().st_size < 15e6


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_stores_description_stands_under_the_title(tmp_path, encoding):
    store = stored(cloudy(60, names="a"), tmp_path)
    (store / "about.txt").write_bytes("Données de\r\nl'été".encode(encoding))
    assert "times in UTC Données de l'été" in words(write_report(store))
    (store / "about.txt").write_bytes("Données".encode("cp1252"))
    with pytest.raises(InputError, match="is not UTF-8 text"):
        write_report(store)


def test_the_command_writes_into_the_store_and_prints_the_path(tmp_path):
    store = stored(cloudy(), tmp_path)
    assert heliostream("report", store).stdout == f"{store / 'report.html'}\n"
    assert "irradiance" in charts(store / "report.html")


@pytest.mark.parametrize(
    ("out", "message"),
    [("log.parquet", "ends in .html"), ("store", "is a folder"), ("no/page.html", "no folder")],
)
def test_a_wrong_place_is_refused_and_nothing_changes(tmp_path, out, message):
    store = stored(cloudy(60), tmp_path)
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match=message):
        write_report(store, tmp_path / out)
    assert snapshot(tmp_path) == before


def test_the_finding_on_melpitz_has_the_known_motion(shared, tmp_path):
    """solarspatialtools gives 19.6 and 20.0 m/s, from 178 and 181 degrees."""
    data = shared / "data" / "melpitz"
    replay(data / "20130908.parquet", tmp_path, Site.load(positions=data / "positions.csv"))
    found = re.search(
        r"typically (\S+) m/s from the south \((\d+) degrees", words(write_report(tmp_path))
    )
    assert (float(found[1]), int(found[2])) == pytest.approx((19.8, 180), rel=0.05)
