"""Changes and events in what is made of a store. The light is simulated."""

from datetime import date

import polars as pl
import pytest

from heliostream.stream import Site, replay, smoothing, write_report
from heliostream.stream.analysis.thresholds import scale_summary
from heliostream.stream.models.data.model_input import ModelInput
from heliostream.stream.store.store import Store
from support.browser import browser, visit  # noqa: F401
from support.pages import choose, drawn
from support.stores import NOON, SHORT, cloudy, saved

NOTE = "<b>moved</b> north"
SITE = Site(
    timezone="UTC",
    analysis=SHORT,
    sensors={
        "a": {"latitude": 45, "longitude": 8},
        "b": {
            "latitude": 45.001,
            "longitude": 8,
            "changes": [
                {"from": "2024-06-03T12:02", "latitude": 45.002, "longitude": 8, "note": NOTE},
                {"from": "2024-06-04", "gain": 2},
            ],
        },
        "typo": {"changes": [{"from": "2024-06-02", "gain": 2}]},
    },
    events=[
        {"from": "2024-06-02T12:01", "to": "2024-06-02T12:03", "exclude": True, "sensors": ["a"]},
        {"from": "2030-01-01", "sensors": ["z*"]},
    ],
)
ROWS = pl.concat(cloudy(600, NOON + 86_400 * day, "ab", 0, day) for day in range(4))


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("changed")
    return replay(saved(ROWS, folder / "log.parquet"), folder / "store", SITE)


def test_an_entry_that_concerns_no_sensor_is_warned_of(replayed):
    assert "changes or events name typo, z*, which the store does not have" in replayed.warnings


def test_pairs_are_summarised_over_the_days_since_they_moved(replayed):
    assert smoothing(replayed.store).days == (date(2024, 6, 4),)
    assert len(smoothing(replayed.store, end=date(2024, 6, 3)).days) == 2
    pairs = scale_summary(Store(replayed.store)).pairs
    assert (set(pairs["days"]), set(pairs["distance_m"].round())) == ({1}, {222})


def test_a_model_sees_a_file_as_a_store_would(replayed):
    rows = ModelInput(replayed.store.parent / "log.parquet", SITE).table(["a", "b"], "hour")
    assert rows["a"].null_count() == 120
    assert (rows["b"] / ROWS["b"]).to_list() == [1] * 1800 + [2] * 600


def test_the_report_lists_and_marks_them(replayed, visit):  # noqa: F811
    visited = drawn(visit(write_report(replayed.store, date=date(2024, 6, 3)).as_uri()))
    assert NOTE in visited.page.locator("#maintenance").inner_text()

    def shapes(chart):
        script = "name => document.querySelector(`[data-chart=${name}]`).layout.shapes ?? []"
        return [(shape["type"], shape["x0"]) for shape in visited.page.evaluate(script, chart)]

    assert [kind for kind, _ in shapes("insolation")] == ["rect", "line", "line"]
    choose(visited, "sensor", "b")
    assert shapes("irradiance") == [("line", "2024-06-03 12:02:00")]
    choose(visited, "sensor", "a")
    assert shapes("irradiance") == []
