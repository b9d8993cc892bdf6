from datetime import date, timedelta

import numpy as np
import pytest

from heliostream.benches.faults import dtu
from heliostream.benches.faults.trials import record_of, summarized
from heliostream.stream.checks import health, levels, registry
from heliostream.stream.checks.finding import Evidence, Finding
from heliostream.stream.daily.prepared import PreparedDay
from heliostream.stream.site.site import Site
from support.days import day_from, oahu_day, varennes_day
from support.simulated_ratios import healthy

FIRST = date(2024, 1, 1)
NAMES = "abcdefghijklmnopq"


def record(site=None, **summaries):
    """From (sensors, days) of ratios on bright, even days."""
    sensors, days = next(iter(summaries.values())).shape
    held = {
        FIRST + timedelta(day): {
            name: np.column_stack([ratios[:, day], np.tile([0.01, 500], (sensors, 1))])
            for name, ratios in summaries.items()
        }
        for day in range(days)
    }
    return record_of(site or Site(), NAMES[:sensors], held, 60)


def rows(ratios, site=None, **references):
    return health.judge(record(site, against_peers=ratios, **references), [])[1].to_dicts()


def network(sensors=5, days=100):
    return healthy(np.random.default_rng(5), sensors, days, noise_pct=0.2)


def clear_days(sensors):
    """Every third of 100 days is clear, under a sky that varies by 2%."""
    index = np.random.default_rng(0).normal(1, 0.02, 100)
    return np.tile(np.where(np.arange(100) % 3, np.nan, index), (sensors, 1))


def test_a_step_is_told_with_its_date_and_size():
    ratios = network()
    ratios[2, 60:] *= 1.06
    found = rows(ratios)
    assert [row["state"] for row in found] == ["ok", "ok", "stepped", "ok", "ok"]
    assert found[2]["since"] == date(2024, 3, 1)
    assert found[2]["size_pct"] == pytest.approx(6, abs=0.5)
    assert found[2]["message"].startswith(f"c stepped up by {found[2]['size_pct']:.1f}%")
    assert (found[0]["since"], found[0]["size_pct"]) == (None, None)


def test_a_drift_is_told_as_a_loss_since_a_date():
    ratios = network()
    ratios[0, 40:] *= 1 - 0.001 * np.arange(60)
    found = rows(ratios)[0]
    assert found["state"] == "drifting"
    assert f"has lost {-found['size_pct']:.1f}% against its peers since 2024-02" in found["message"]


def test_a_newcomer_waits_for_thirty_days_and_a_silent_sensor_shows_its_last():
    ratios = np.nan_to_num(network(), nan=1.0)
    ratios[0, :71] = ratios[1, 50:] = ratios[2] = np.nan
    ratios = np.vstack([ratios, ratios[-1] * 1.01])
    found = [(row["state"], row["days"], row["last_day"]) for row in rows(ratios)]
    assert found[:3] == [
        ("too few days", 29, date(2024, 4, 9)),
        ("ok", 50, date(2024, 2, 19)),
        ("too few days", 0, None),
    ]


def test_a_declared_change_starts_the_record_anew():
    ratios = np.nan_to_num(network(), nan=1.0)
    ratios[2, 60:] *= 1.06
    site = Site(sensors={"c": {"changes": [{"from": "2024-03-01T10:00:00", "note": "swapped"}]}})
    found = rows(ratios, site)[2]
    assert (found["state"], found["days"]) == ("ok", 39)


def test_a_fault_that_was_repaired_last_year_is_no_step_as_the_window_leaves_it():
    ratios = network(days=480)
    ratios[0, 50:100] *= 0.9
    whole = record(against_peers=ratios)
    assert not any(
        health.judge(whole.until(FIRST + timedelta(d)), [])[0] for d in range(400, 480, 5)
    )


def test_steps_of_several_sensors_at_once_must_last_and_are_told_as_shared():
    ratios = np.nan_to_num(network(9), nan=1.0)
    ratios[:2, 80:] *= 0.95
    assert {row["state"] for row in rows(ratios[:, :85])} == {"ok"}
    found = rows(ratios)
    assert [row["state"] for row in found[:3]] == ["stepped", "stepped", "ok"]
    assert "1 more stepped in the same days" in found[0]["message"]


def test_of_two_sensors_that_part_only_the_clear_sky_tells_which_moved():
    ratios, clear = network(2), clear_days(2)
    assert [row["state"] for row in rows(ratios)] == ["ok", "ok"]
    ratios[0, 50:] *= 1.08
    clear[0, 50:] *= 1.08
    unaided = rows(ratios)
    assert [row["state"] for row in unaided] == ["undecided", "stepped"]
    assert "a may have risen instead" in unaided[1]["message"]
    aided = rows(ratios, against_clear_sky=clear)
    assert [row["state"] for row in aided] == ["stepped", "no peers"]
    assert aided[0]["size_pct"] == pytest.approx(8, abs=0.5)


@pytest.mark.parametrize(("gain", "words"), [(0.95, "cannot be judged"), (0.8, "stepped down by")])
def test_a_lone_sensor_shows_only_a_large_step_against_the_clear_sky(gain, words):
    clear = clear_days(1)
    clear[0, 60:] *= gain
    (found,) = rows(clear * np.nan, against_clear_sky=clear)
    assert words in found["message"] and "against the clear sky" in found["message"]


@pytest.mark.parametrize(
    ("kinds", "expected"),
    [
        (["tilt"], ["tilt"]),
        (["position"], ["position", "step"]),
        (["tilt", "clock"], ["clock"]),
        (["slight clock"], ["clock", "step"]),
    ],
)
def test_a_finding_that_names_a_cause_replaces_a_vaguer_one(monkeypatch, kinds, expected):
    ratios = network()
    ratios[2, 60:] *= 0.94
    sizes = {"slight clock": ("clock", 5)}
    causes = [
        Finding("c", *sizes.get(kind, (kind, 600)), FIRST, "c.", "", Evidence("", "", "", ()))
        for kind in kinds
    ]
    monkeypatch.setattr(registry, "CHECKS", [registry.Check(dict, lambda _: causes)])
    findings, states = registry.judge(record(against_peers=ratios))
    assert [each.kind for each in findings] == expected
    assert states["state"][2] == expected[-1].replace("step", "stepped")


def test_three_days_of_a_real_uneven_cloud_field_name_no_sound_sensor(shared):
    """Oahu's three days take turns for 42; then each sensor gets the light of one at Varennes."""

    def level(day):
        prepared = PreparedDay(day)
        return {"against_peers": levels.summarize(prepared)["against_peers"][prepared.groups[0]]}

    even = [level(oahu_day(shared, number))["against_peers"] for number in (20, 21, 24)]
    uneven = level(varennes_day(shared))["against_peers"]
    assert (np.abs(uneven[:, 0] - 1) > 0.04).sum() >= 3
    days = {FIRST + timedelta(day): {"against_peers": even[day % 3]} for day in range(42)}
    for day in range(42, 45):
        days[FIRST + timedelta(day)] = {"against_peers": uneven}
        assert not health.judge(record_of(Site(), NAMES, days, 60), [])[0]


def test_four_odd_days_at_dtu_make_no_step_as_the_window_slides_over_them(shared):
    """In January 2016 the real GHI was up to 43% above the real sum; the third is their mean."""
    site, held = Site(), {}
    for first, count in ((date(2016, 1, 13), 45), (date(2017, 1, 5), 22)):
        light = dtu.measured(shared / "data").during(first, count)
        sensors = np.stack(
            [light.ghi, light.on_plane(), (light.ghi + light.on_plane()) / 2], axis=1
        )
        for day, values in enumerate(sensors):
            day = first + timedelta(day)
            held[day] = summarized(site, "abc", day, values, 60)
    assert held[date(2016, 1, 21)]["against_peers"][0, 0] > 1.1
    whole = record_of(site, "abc", held, 60)
    for day in range(10, 27):
        findings, states = health.judge(whole.until(date(2017, 1, day)), [])
        assert not findings and set(states["state"]) == {"ok"}


def test_a_day_is_clear_by_its_shape_whatever_its_level():
    site = Site(latitude=0.0, longitude=0.0)
    clear = PreparedDay(day_from({"a": [0.0]}, site=site, period_s=60))
    sky = clear.clear_sky(0)[clear.day.columns]
    columns = {"a": 0.8 * sky, "b": sky * np.random.default_rng(0).uniform(0.7, 1, len(sky))}
    summary = levels.summarize(PreparedDay(day_from(columns, site=site, period_s=60)))
    assert summary["against_clear_sky"][:, 0] == pytest.approx([0.8, np.nan], nan_ok=True)
