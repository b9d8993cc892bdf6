"""Steps, drifts and soiling in networks of five, two and one, and the same networks left sound."""

from collections.abc import Callable, Iterator
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from .dtu import Light, network
from .trials import Trial

SCORED_FROM = date(2016, 1, 1)  # the constants were chosen on the days before, with seed 0
STARTS = [date(2016, 2, 10) + timedelta(55 * number) for number in range(12)]


def scaled(gain: Callable[[np.ndarray], np.ndarray]) -> Callable[[Light], np.ndarray]:
    """A fault that multiplies the light by `gain` of the days since it began."""
    return lambda light: light.on_plane() * gain(np.arange(len(light.dni)))[:, None]


def step(share: float) -> Callable[[Light], np.ndarray]:
    """A fault that changes the light by a constant share."""
    return lambda light: light.on_plane() * (1 + share)


# Sensors, case, kind, fault, the days allowed, and the days between judgements.
_CASES = (
    (5, "step of -3%", "step", step(-0.03), 30, 2),
    (5, "drift of -0.1% a day", "drift", scaled(lambda day: 1 - 0.001 * day), 80, 5),
    (5, "soiling of 0.15% a day", "soiling", scaled(lambda day: 1 - 0.0015 * (day % 35)), 70, 5),
    (2, "step of -5%", "step", step(-0.05), 30, 2),
    (1, "step of -20%", "step", step(-0.2), 90, 6),
)


def trials(data: Path, quick: bool) -> Iterator[Trial]:
    """Each case from each of `STARTS`, and two sound years of each network."""
    for sensors, case, kind, fault, days, every_days in _CASES[: 1 if quick else None]:
        sound = network(data, sensors, 1)
        for start in STARTS[2:3] if quick else STARTS:
            yield sound.fault_trial(
                case,
                kind,
                start,
                fault,
                days=days,
                days_before=40 if quick else 365,
                every_days=every_days,
            )
    if not quick:
        for sensors, seed in ((17, 1), (5, 1), (3, 1), (2, 1), (1, 1)):
            yield network(data, sensors, seed).sound_trial(SCORED_FROM, every_days=10)
