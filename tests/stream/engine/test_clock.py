import numpy as np

from heliostream.stream.engine.clock import EventClock
from heliostream.stream.tabular.samples import Samples


def say(clock, **seconds):
    names = tuple(sorted(seconds))
    time_us = np.array([seconds[name] for name in names]) * 10**6
    sensor = np.arange(len(names), dtype=np.int32)
    return clock.observe(Samples(names, sensor, time_us, np.ones(len(names)))) // 10**6


def test_silent_sensors_hold_nobody_up():
    clock = EventClock()
    say(clock, a=0, b=0, c=0)
    assert [say(clock, a=second) for second in range(1, 15)][-1] == 14


def test_a_clock_that_runs_ahead_or_behind_moves_nobody_else():
    clock = EventClock()
    for second in range(5000, 5030):
        say(clock, a=second)
        say(clock, b=second)
        assert say(clock, ahead=second + 86_400) == second
        assert say(clock, behind=second - 3600) == second


def test_a_jump_is_followed_only_once_it_is_confirmed():
    clock = EventClock()
    seen = [say(clock, a=second) for second in (0, 9000, 1, 9000, 9001, 9002, 9003)]
    assert seen == [0, 0, 1, 1, 1, 9002, 9003]


def test_a_slow_logger_is_followed_sample_by_sample():
    clock = EventClock()
    assert [say(clock, a=900 * step) for step in range(6)][3:] == [2700, 3600, 4500]
