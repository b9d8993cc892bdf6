from datetime import date

import numpy as np
import pytest

from heliostream.stream.checks.health import health_rows
from support.health_rates import healthy

FIRST = date(2024, 1, 1)


def rows(ratios):
    return health_rows("abcdefgh"[: len(ratios)], ratios, FIRST).to_dicts()


def network(sensors=5, days=100):
    return healthy(np.random.default_rng(5), sensors, days, noise_pct=0.2)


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


def test_two_sensors_cannot_tell_which_of_them_moved():
    ratios = network(2)
    ratios[0, 50:] *= 0.8
    assert [row["state"] for row in rows(ratios)] == ["no peers"] * 2
