from dataclasses import replace
from datetime import timedelta

from heliostream.benches.faults import levels
from heliostream.benches.faults.trials import outcome


def test_a_trial_counts_only_the_right_kind_on_the_right_sensor_as_named(shared):
    (trial,) = levels.trials(shared / "data", quick=True)
    trial = replace(trial, record=trial.record.until(trial.start + timedelta(8)))
    named = outcome(trial)
    assert named.delay_days <= 9 and not named.false
    assert named.sound_sensor_days == 4 * named.delay_days
    assert outcome(replace(trial, kind="shade")).delay_days is None
    assert outcome(replace(trial, sensors=("ghi_02",))).false == {("ghi_01", "step")}
