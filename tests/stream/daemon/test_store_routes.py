import io
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlencode

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from heliostream.stream import Site, read
from heliostream.stream.daemon import day_view, downloads, served_report, store_routes
from heliostream.stream.tables import TABLES
from support.daemon import batch, inside
from support.sinks import eventually
from support.stores import NOON, SHORT, cloudy, long

TOKEN = "made-up-token-for-a-test"
NAMES = ["=1+1", 'b,"&c', "d"]
DAYS = [cloudy(600, NOON + day * 86_400, NAMES, seed=day) for day in (0, 2)]


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """A daemon with a closed day and an open one. `d` has a gain of 2."""
    sensors = {"*": {"role": "irradiance"}, "d": {"gain": 2}}
    site = Site(analysis=SHORT, timezone="+02:00", sensors=sensors)
    with inside(tmp_path_factory.mktemp("routes"), site, token=TOKEN) as client:
        client.put(*(batch(long(day)) for day in DAYS))
        eventually(lambda: client.latest()["daily"]["date"])
        client.store = client.daemon.pipeline.store.path
        yield client


def asked(client, path, **query):
    status, text = client.get(f"{path}?{urlencode(query, doseq=True)}")
    return status, text if query.get("format") == "csv" and status == 200 else json.loads(text)


def test_a_span_of_some_sensors_comes_as_json_and_as_csv(client):
    query = {"start": "2024-06-01T14:01", "end": "2024-06-03T12:02Z", "sensor": NAMES[:2]}
    sent = long(pl.concat([DAYS[0][60:], DAYS[1][:120]]).drop("d"))
    rows = asked(client, "/api/tables/samples", **query)[1]
    assert rows == [{**row, "time": row["time"].isoformat()} for row in sent.to_dicts()]
    text = asked(client, "/api/tables/samples", **query, format="csv")[1]
    guarded = sent.with_columns(pl.col("sensor").replace("=1+1", "'=1+1"))
    assert_frame_equal(pl.read_csv(io.StringIO(text), try_parse_dates=True), guarded)
    typed = client.get("/api/tables/samples?start=2024-06-03T14:09:59+02:00")[1]
    assert len(json.loads(typed)) == len(long(DAYS[1][599:])) > 0


@pytest.mark.parametrize("table", TABLES)
def test_every_table_is_served_whether_it_has_rows_or_not(client, table):
    rows = read(client.store, table, end="2024-06-02")
    found = asked(client, f"/api/tables/{table}", end="2024-06-02")[1]
    assert [list(row) for row in found] == [rows.columns] * len(rows)
    text = asked(client, f"/api/tables/{table}", end="2024-06-02", format="csv")[1]
    assert pl.read_csv(io.StringIO(text), infer_schema=False).shape == rows.shape


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("/api/tables/nothing", "the tables are samples"),
        ("/api/tables/samples?start=noon", "not an ISO time"),
        ("/api/tables/samples?start=2024-06-02&end=2024-06-01", "must come after"),
        ("/api/tables/samples?sensor=e", "no sensor 'e'"),
        ("/api/tables/samples?sensors=d", "none of start, end"),
        ("/api/tables/samples?format=xml", "json or csv"),
        ("/api/day?date=yesterday", "such as 2024-06-01"),
        ("/api/day?date=9999-12-31", "1900 to 2200"),
    ],
)
def test_a_bad_request_is_told_its_cause(client, path, cause):
    status, text = client.get(path)
    assert status == 400 and cause in json.loads(text)["error"]


def test_the_ends_of_the_calendar_are_a_span_like_any_other(client):
    rows = asked(client, "/api/tables/days", start="0001-01-01", end="9999-12-31T23:59")[1]
    assert len(rows) == 3
    assert {"table": "samples", "first": "2024-06-01", "last": "2024-06-03"} in asked(
        client, "/api/tables"
    )[1]


def test_too_much_is_refused_and_where_the_names_show_it_no_file_is_read(client, monkeypatch):
    monkeypatch.setattr(downloads, "MOST_ROWS", 1000)
    assert asked(client, "/api/tables/samples", sensor="d", end="2024-06-02")[0] == 200
    assert "over 1,000 rows" in asked(client, "/api/tables/samples", sensor="d")[1]["error"]
    monkeypatch.setattr(downloads, "read_parts", None)
    assert "over 1,000 rows" in asked(client, "/api/tables/samples")[1]["error"]
    monkeypatch.setattr(downloads, "MOST_ROWS_READ", 2000)
    assert "over 2,000 rows" in asked(client, "/api/tables/samples", sensor="d")[1]["error"]


def test_slow_requests_queue_up_to_a_limit_and_hold_up_nothing_else(client, monkeypatch):
    go = threading.Event()
    monkeypatch.setattr(store_routes, "table_spans", lambda _: go.wait(120))
    with ThreadPoolExecutor(store_routes.MOST_WAITING + 1) as pool:
        try:
            slow = [pool.submit(client.get, "/api/tables") for _ in range(pool._max_workers)]
            eventually(lambda: any(each.done() for each in slow))
            assert len(client.latest()["sensors"]) == 3
            assert asked(client, "/api/day")[0] == 200
            assert sum(each.done() for each in slow) == 1
        finally:
            go.set()
    assert sorted(each.result()[0] for each in slow) == [200] * store_routes.MOST_WAITING + [503]


@pytest.mark.parametrize(("day", "table"), [(0, "minutes"), (1, "samples")])
def test_a_closed_and_an_open_day_have_the_minute_means_that_polars_gives(client, day, table):
    query = {} if day else {"date": "2024-06-01"}
    found = asked(client, "/api/day", sensor="d", **query)[1]
    calibrated = DAYS[day].with_columns(pl.col("d") * 2)
    means = calibrated.group_by_dynamic("time", every="1m").agg(pl.col(NAMES).mean()).drop("time")
    expected = np.full((3, 1440), np.nan)
    expected[:, 14 * 60 : 14 * 60 + 10] = means.to_numpy().T
    assert found["table"] == table
    assert [found["previous"], found["next"]] == [[None, "2024-06-03"], ["2024-06-01", None]][day]
    for key in ("mean", "min", "max"):
        series = np.array(found["network"][key], float)
        np.testing.assert_allclose(series, getattr(expected, key)(axis=0), atol=0.006)
    np.testing.assert_allclose(
        np.array(found["sensors"][0]["value"], float), expected[2], atol=0.006
    )


def test_a_day_that_is_too_large_has_the_networks_window_means(client, monkeypatch):
    monkeypatch.setattr(day_view, "MOST_ROWS_READ", 10)
    found = asked(client, "/api/day", date="2024-06-01", sensor="d")[1]
    stored = read(client.store, "network", start="2024-06-01T14:05", end="2024-06-01T14:06")
    assert (found["table"], found["sensors"]) == ("network", [])
    assert found["network"]["mean"][14 * 60 + 5] == round(stored["mean"][-1], 2)


def test_the_report_is_made_once_and_its_link_opens_nothing_else_and_expires(client, monkeypatch):
    for path in ("/api/tables", "/api/tables/days", "/api/day", "/api/events", "/api/report-link"):
        assert client.get(path, {})[0] == 401
    made = []
    monkeypatch.setattr(served_report.ServedReport, "_make", lambda _: made.append(1) or b"page")
    link = "/" + asked(client, "/api/report-link")[1]["link"]
    assert client.get(link, {}) == client.get("/report") == (200, "page")
    assert len(made) == 1
    wrong = ["/report", "/report?key=", "/report?key=%C3%A9", link.replace("key=", "key=9")]
    for path in (*wrong, link.replace("/report", "/api/latest")):
        assert client.get(path, {})[0] == 401
    monkeypatch.setattr(served_report, "LINK_S", -1)
    assert client.get("/" + asked(client, "/api/report-link")[1]["link"], {})[0] == 401


def test_a_report_that_takes_too_long_is_ended(client, monkeypatch):
    monkeypatch.setattr(served_report, "PATIENCE_S", 0.01)
    client.daemon.pipeline.daily_worker.publish()  # new verdicts outdate the one that is kept
    status, answer = asked(client, "/report")
    assert status == 503 and "took over 0.01 s" in answer["error"]
