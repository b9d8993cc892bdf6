import json
from datetime import date

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pvlib.scaling import wvm

from heliostream.benches.plant import left_out
from heliostream.kernels.plant import limit_ramps
from heliostream.stream import InputError, Site, plant, replay, write_plant_page, write_report
from heliostream.stream.analysis.plant.footprint import of_area, of_points
from heliostream.stream.site.positions import centre, east_north_m, moved_by
from support.browser import browser, visit  # noqa: F401
from support.programs import heliostream
from support.stores import MIDNIGHT, NOON, SHORT, cloudy, saved

HERE = (48.0, 11.0)
POINTS = [moved_by(HERE, 90 * east, 70 * north) for east in range(-2, 3) for north in range(-1, 2)]
PLACES = {"a": (0, 0), "b": (150, 40), "c": (-120, 90), "d": (60, -130), "e": (-70, -60)}
SENSORS = {
    name: dict(zip(("latitude", "longitude"), moved_by(HERE, *place), strict=True))
    for name, place in PLACES.items()
}


def stored(folder, frame, **site):
    folder.mkdir(exist_ok=True)
    replay(saved(frame, folder / "log.parquet"), folder / "store", Site(**site))
    return folder / "store"


def light_of(store, **arguments):
    result = plant(store, out=store.parent / "light.parquet", **arguments)
    return result, pl.read_parquet(store.parent / "light.parquet")


def drifting(places, seconds=3600):
    """Simulated light at places under waves of all headings, carried at 10 m/s from the west."""
    random = np.random.default_rng(1)
    lengths, angles, phases = random.uniform([4, 0, 0], [9, 6.28, 6.28], (200, 3)).T
    waves = 2 * np.pi / np.exp(lengths) * [np.cos(angles), np.sin(angles)]
    drift = np.exp(-10j * np.outer(waves[0], np.arange(seconds)))
    at_start = np.exp(lengths / 3) * np.exp(1j * (np.array(places) @ waves + phases))
    return 600 + (at_start @ drift).real


def network_frame():
    values = dict(zip(PLACES, drifting(list(PLACES.values())), strict=True))
    return cloudy(3600, names="a").with_columns(**values)


def large_ramp(light, lag):
    light = np.asarray(light)
    return np.percentile(np.abs(light[lag:] - light[:-lag]), 99)


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    return stored(tmp_path_factory.mktemp("net"), network_frame(), sensors=SENSORS, analysis=SHORT)


@pytest.mark.parametrize(("period_s", "missing"), [(1, 0), (1, 0.02), (5, 0), (60, 0)])
def test_one_sensor_equals_pvlibs_wavelet_model_across_midnight(tmp_path, period_s, missing):
    frame = cloudy(24_000, MIDNIGHT - 12_000, "a", missing, period_s=period_s)
    result, light = light_of(stored(tmp_path, frame), points=POINTS, cloud_speed_ms=7)
    xy_m = east_north_m(POINTS, centre(POINTS))
    expected = wvm(frame["a"].to_numpy(), xy_m, 7, dt=period_s)[0]
    assert result.method == "wavelet"
    assert any("hides faster ramps" in text for text in result.warnings) == (period_s == 60)
    assert light["time"].equals(frame.drop_nulls()["time"])
    inner = slice(2100 // period_s, -2100 // period_s)
    np.testing.assert_allclose(light["value"][inner], expected[~np.isnan(expected)][inner], 1e-9)


def test_a_square_is_as_correlated_as_a_fine_grid_of_points():
    side = (np.arange(40) + 0.5) * 10
    grid = of_points(np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2))
    lengths_m = np.array([50.0, 200, 3000])
    square = of_area(400**2, np.zeros(2)).mean_correlation(lengths_m)
    np.testing.assert_allclose(square, grid.mean_correlation(lengths_m), rtol=0.01)


def test_a_network_finds_the_simulated_wind_and_the_ramps_of_the_true_mean(network):
    result, light = light_of(network, points=POINTS)
    truth = drifting(east_north_m(POINTS, HERE)).mean(axis=0)
    assert result.by_day["cloud_speed_ms"].item() == pytest.approx(10, rel=0.1)
    assert result.by_day["from_deg"].item() == pytest.approx(270, abs=8)
    assert np.corrcoef(light["value"], truth)[0, 1] > 0.95
    for lag in (10, 60):
        assert large_ramp(light["value"], lag) == pytest.approx(large_ramp(truth, lag), rel=0.15)


def test_a_larger_plant_ramps_less_and_one_far_past_the_network_says_so(network):
    results = [plant(network, area_m2=area) for area in (1e2, 1e4, 1e5, 1e6, 1e8)]
    ramps = [each.ramps.filter(interval_s=10, percentile=99).row(0)[2:] for each in results]
    assert ramps[0][0] == pytest.approx(ramps[0][1], rel=0.1)
    assert ramps == sorted(ramps, reverse=True)
    assert not results[2].warnings
    assert "extrapolated" in results[-1].warnings[0]


def test_sensors_that_are_not_chosen_have_no_say(network, tmp_path):
    alone = stored(tmp_path, network_frame().drop("e"), sensors=SENSORS, analysis=SHORT)
    chosen = light_of(network, points=POINTS, sensors=list("abcd"))[1]
    assert chosen.equals(light_of(alone, points=POINTS)[1])


def test_gaps_and_a_stuck_sensor_make_no_ramps(network, tmp_path):
    row = pl.int_range(pl.len())
    frame = network_frame().with_columns(a=pl.when(row % 600 > 40).then("a"), e=500.0)
    frame = frame.filter(~row.is_between(2000, 2199))
    result, light = light_of(stored(tmp_path, frame, sensors=SENSORS), points=POINTS)
    assert light["time"].equals(frame["time"])
    assert result.by_day["sensors"].item() == 4
    whole, holed = (
        each.ramps.filter(interval_s=1, percentile=100)["plant_wm2"].item()
        for each in (plant(network, points=POINTS), result)
    )
    assert holed < 1.3 * whole


def test_percentiles_and_violations_equal_a_plain_count_on_the_written_light(network):
    result, light = light_of(network, area_m2=1e4, ramp_limit_pct=15)
    values = light["value"].to_numpy()
    for lag, percentile, size, _ in result.ramps.rows():
        sizes = np.abs(values[lag:] - values[:-lag])
        expected = np.percentile(sizes, percentile, method="inverted_cdf")
        assert size == pytest.approx(expected, abs=0.011)
    power = np.clip(values / 10, 0, 100)
    broken = {at // 60 for at in range(60, 3600) if abs(power[at] - power[at - 60]) > 15}
    assert (result.violations, result.minutes) == (len(broken), 59)
    assert 0 < len(broken) < 59


def test_the_battery_for_one_step_is_the_triangle_under_the_limit(tmp_path):
    frame = cloudy(1800, names="a").with_columns(a=900.0 - 600 * (pl.int_range(1800) >= 600))
    result = plant(stored(tmp_path, frame), points=[HERE], cloud_speed_ms=10)
    # 600 kW of each MW, falling to nothing in 6 minutes, is 30 kWh.
    assert result.battery_power_pct == pytest.approx(60, rel=0.01)
    assert result.battery_kwh_per_mw == pytest.approx(30, rel=0.01)
    assert result.violations == 1


@given(st.lists(st.floats(0, 100) | st.just(np.nan), max_size=40), st.floats(0.01, 50))
def test_what_is_delivered_keeps_the_limit_and_the_battery_covers_the_rest(power, step):
    power = np.array(power, float)
    delivered, greatest, charge = limit_ramps(power, step)
    known = np.flatnonzero(~np.isnan(power))
    assert (np.abs(np.diff(delivered[known])) <= step * np.diff(known) + 1e-9).all()
    stored = np.append(0, (power - delivered)[known])
    assert (greatest, charge) == pytest.approx((np.abs(stored).max(), np.ptp(stored.cumsum())))


def test_a_dark_day_is_left_out_by_name(tmp_path):
    dark = cloudy(300, NOON + 86_400, "a").with_columns(a=0.5)
    store = stored(tmp_path, pl.concat([cloudy(300, names="a"), dark]))
    result = plant(store, area_m2=1e4, cloud_speed_ms=10)
    assert result.warnings == ("no estimate for 2024-06-02: the sensors have no daylight",)
    assert result.by_day["date"].to_list() == [date(2024, 6, 1)]


@pytest.mark.parametrize(
    ("frame", "arguments", "message"),
    [
        (cloudy(300, names="a"), {"area_m2": 1e4}, "give --cloud-speed-ms"),
        (cloudy(300), {"area_m2": 1e4}, "0 have a position"),
        (cloudy(30_000, names="a", period_s=600), {"area_m2": 1e4}, "a value every 600 s"),
        (cloudy(30, names="a"), {"area_m2": 1e4, "cloud_speed_ms": 5}, "a minute apart"),
    ],
)
def test_a_store_that_cannot_answer_says_why_and_writes_nothing(
    tmp_path, frame, arguments, message
):
    with pytest.raises(InputError, match=message):
        light_of(stored(tmp_path, frame), **arguments)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["log.parquet", "store"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "--points or --area-m2"),
        ({"area_m2": 1e4, "points": POINTS}, "either as points or"),
        ({"area_m2": float("nan")}, "area_m2: .* finite"),
        ({"area_m2": 1e4, "ramp_limit_pct": 0}, "ramp_limit_pct"),
        ({"points": [HERE] * 5001}, "1 to 5,000 points"),
        ({"area_m2": 1e4, "sensors": "z"}, "no pyranometer 'z'"),
        ({"area_m2": 1e4, "start": date(2030, 1, 1)}, "no samples on those days"),
        ({"area_m2": 1e4, "out": "site.toml"}, "ends in .csv or .parquet"),
    ],
)
def test_bad_arguments_are_named(network, arguments, message):
    with pytest.raises(InputError, match=message):
        plant(network, **arguments)


def test_the_command_prints_json_and_writes_the_light(network, tmp_path):
    out = tmp_path / "light.csv"
    flags = "--area-m2", "1e5", "--sensors", "a,b,c", "--json", "--out", out
    printed = json.loads(heliostream("plant", network, *flags).stdout)
    result, light = light_of(network, area_m2=1e5, sensors=list("abc"))
    assert printed["ramps"] == result.ramps.to_dicts()
    assert pl.read_csv(out, try_parse_dates=True).equals(light)


def test_the_site_files_plant_is_kept_by_the_store_and_drawn_in_the_report(tmp_path, visit):  # noqa: F811
    table = tmp_path / "points.csv"
    table.write_text("name,lat,lon\n" + "".join(f"p{a}{b},{a},{b}\n" for a, b in POINTS))
    (tmp_path / "site.toml").write_text('[plant]\npoints = "points.csv"\nramp_limit_pct = 5')
    keys = Site.load(tmp_path / "site.toml").keys_set()
    table.unlink()
    store = stored(tmp_path, network_frame(), sensors=SENSORS, analysis=SHORT, **keys)
    result = plant(store)
    assert (result.points, result.ramp_limit_pct) == (15, 5)
    assert plant(store, area_m2=1e4).points is None
    assert "planned plant&#x27;s power changed by more than 5%" in write_report(store).read_text()
    shown = visit(write_plant_page(result, tmp_path / "plant.html").as_uri())
    shown.page.wait_for_selector('[data-chart="plant-power"] .scatterlayer path')
    assert not shown.errors


def test_left_out_groups_at_oahu_are_predicted_within_15_percent_and_nearer_than_pvlib(
    shared, tmp_path
):
    oahu = shared / "data" / "oahu"
    site = Site.load(positions=oahu / "positions.csv", timezone="-10:00")
    replay(oahu / "20100324.csv.gz", tmp_path / "store", site)
    rows = list(left_out(tmp_path / "store"))
    assert len(rows) == 2
    for row in rows:
        ours, pvlib = (abs(np.divide(row[who], row["measured"]) - 1) for who in ("ours", "pvlib"))
        assert (ours < np.minimum(pvlib, 0.15)).all()
