import numpy as np
import pytest

from support.simulated_ratios import false_alarms, healthy, on_day, trial


def network(sensors=8, days=200):
    return healthy(np.random.default_rng(sensors), sensors, days, noise_pct=0.3)


@pytest.mark.parametrize("sensors", [3, 17])
@pytest.mark.parametrize(
    ("fault", "limit", "kind"),
    [({"per_day": -0.001}, 45, "drifting"), ({"step": -0.03}, 10, "stepped")],
)
def test_simulated_faults_are_named_in_time_in_nine_trials_of_ten(sensors, fault, limit, kind):
    rng = np.random.default_rng(sensors)
    trials = [trial(rng, sensors, patience=limit, **fault) for _ in range(1000 // limit)]
    right = [bool(found) and found.kind == kind and not blamed for _, found, blamed in trials]
    assert np.mean(right) >= 0.9


def test_fewer_than_one_in_twenty_simulated_healthy_sensor_years_raise_an_alarm():
    rng = np.random.default_rng(0)
    assert sum(false_alarms(rng, sensors) for sensors in (3, 17, 40)) < 60 / 20


@pytest.mark.parametrize("step", [0.05, -0.3])
def test_a_step_is_dated_and_sized_and_its_two_peers_are_not_blamed(step):
    ratios = network(3)
    ratios[1, 60:] *= 1 + step
    for day in range(66, 200, 7):
        first, found, third = on_day(ratios, day)
        assert (first, found.kind, third) == (None, "stepped", None)
        assert abs(found.since - 60) <= 2
        assert found.size_pct == pytest.approx(100 * step, abs=1.5)


def test_a_drift_is_dated_and_sized():
    ratios = network()
    ratios[0, 60:] *= 1 - 0.001 * np.arange(140)
    found, *peers = on_day(ratios, 199)
    assert (found.kind, any(peers)) == ("drifting", False)
    assert abs(found.since - 60) <= 12
    assert found.size_pct == pytest.approx(-13.9, abs=1.5)


def test_a_repaired_sensor_is_well_again():
    ratios = network()
    ratios[0, 60:100] *= 0.9
    assert on_day(ratios, 99)[0].kind == "stepped"
    assert not any(on_day(ratios, 106)) and not any(on_day(ratios, 199))


def test_a_fall_that_was_washed_off_and_returns_is_soiling():
    ratios = network()
    ratios[0, 40:] *= 1 - 0.0015 * (np.arange(160) % 40)
    kinds = [getattr(on_day(ratios, day)[0], "kind", None) for day in (79, 85, 115, 125, 199)]
    assert kinds == ["drifting", None, "soiling", None, "soiling"]


def test_two_odd_days_and_the_loss_of_peers_raise_no_alarm():
    ratios = network(5)
    ratios[0, 98:100] *= 0.5
    ratios[3:, 120:] = np.nan
    assert not any(any(on_day(ratios, day)) for day in (99, 100, 130, 199))


def test_several_faults_at_once_are_each_named():
    ratios = network(9)
    ratios[0, 50:] *= 0.9
    ratios[4, 80:] *= 1.04
    assert [row for row, found in enumerate(on_day(ratios, 120)) if found] == [0, 4]
