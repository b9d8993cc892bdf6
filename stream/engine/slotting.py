"""Which slot a sample belongs to.

As a rule it is the slot that holds its stamp. But a stamp that ends its interval belongs to the
slot before, and one that has wobbled to just before a slot's edge belongs to the slot after.
"""

from collections.abc import Sequence

import numpy as np

from ...kernels.simd.jit import compiled
from ..site.history import NEVER_US
from ..site.sensor import Stamps
from ..site.site import Site
from ..tabular.ordering import arrays
from ..tabular.samples import Samples
from .corrections import clock_offsets_us
from .plan import Plan

_INSTANT, _START, _END = range(3)
_CODES: dict[str | None, int] = {"start": _START, "end": _END}
_SLOWEST_TO_WOBBLE_S = 3600  # slower slots do not follow the logger's clock, but UTC's
_ON_TIME_SLOTS = 16  # for so long, a stamp on time shows that early ones are meant for the edge
_MEMORY_SLOTS = _ON_TIME_SLOTS + 4  # no earlier sample bears on a slot
_STEADY = 3
_NONE = -NEVER_US // 2
_SENSOR = np.dtype([(key, "i8") for key in ("stamp", "phase", "steady", "on_time", "placed")])


class Slotting:
    """Follows each sensor's stamps from batch to batch. Rows are those given to `describe`."""

    def __init__(self, plan: Plan) -> None:
        wobbles = not plan.hold and plan.period_s <= _SLOWEST_TO_WOBBLE_S
        self._settings = plan.period_us, plan.hold, int(wobbles)
        self._codes = np.empty(0, np.int64)
        self._state = np.empty(0, _SENSOR)

    def describe(self, stamps: Sequence[Stamps | None]) -> None:
        """Give each row's `Sensor.stamps`. Later calls may add rows."""
        self._codes = np.array([_CODES.get(each, _INSTANT) for each in stamps], np.int64)
        new = np.array((_NONE, 0, 0, _NONE, _NONE), _SENSOR)
        self._state = np.append(self._state, np.full(len(stamps) - len(self._state), new))

    def place(
        self, samples: Samples, rows: np.ndarray, within_us: tuple[int, int] = (_NONE, NEVER_US)
    ) -> tuple[np.ndarray, np.ndarray]:
        """An instant in each sample's slot, and the gaps: (row, instant before, instant after).

        `rows` has a row for each of the batch's names, or -1. Samples outside `within_us` are
        passed over. A gap is a step of one and a half slots or more, or one that skips a slot.
        """
        sensor, time_us, _ = arrays(samples)
        placed, gaps = np.empty(len(sensor), np.int64), np.empty((len(sensor), 3), np.int64)
        batch = rows.astype(np.int64), sensor, time_us
        count = _place(self._state, self._codes, batch, (*self._settings, *within_us), placed, gaps)
        placed.flags.writeable = False
        return placed, gaps[:count].copy()


def stamps_read(
    site: Site, plan: Plan, names: Sequence[str], first: int, stop: int
) -> tuple[int, int]:
    """The span of stored stamps that the slots ``[first, stop)`` of some sensors depend on."""
    start_us, end_us = times_read(site, plan, first, stop)
    least, most = clock_offsets_us(site, plan, names, start_us, end_us)
    return start_us + least, end_us + most


def times_read(site: Site, plan: Plan, first: int, stop: int) -> tuple[int, int]:
    """As `stamps_read`, after the clocks have been corrected."""
    return (first - _MEMORY_SLOTS) * plan.period_us, (stop + site.has_end_stamps) * plan.period_us


def times_touched(
    site: Site, plan: Plan, names: Sequence[str], start_us: int, end_us: int
) -> tuple[int, int]:
    """The span whose slots may depend on the stamps in ``[start_us, end_us)``."""
    least, most = clock_offsets_us(site, plan, names, start_us, end_us)
    return (
        start_us - most - site.has_end_stamps * plan.period_us,
        end_us - least + _MEMORY_SLOTS * plan.period_us,
    )


@compiled
def _place(
    state: np.ndarray,
    codes: np.ndarray,
    batch: tuple[np.ndarray, ...],
    settings: tuple[int, int, int, int, int],
    placed: np.ndarray,
    gaps: np.ndarray,
) -> int:
    # Only earlier samples decide, so that a live row never waits for the next one.
    (rows, sensor, time_us), (period, hold, wobbles, low, high) = batch, settings
    quarter, twelfth, found = period // 4, period // 12, 0
    for index in range(len(sensor)):
        row, stamp = rows[sensor[index]], time_us[index]
        placed[index] = stamp
        if row < 0 or not low <= stamp < high:
            continue
        own, code = state[row], codes[row]
        if stamp <= own["stamp"]:  # sent again, or late: only the live view meets these
            own["stamp"] = own["on_time"] = own["placed"] = _NONE
        step = stamp - own["stamp"]
        phase = own["phase"] if step == period else stamp % period
        early = period - phase
        # Samples that come faster than the slots share them, and are left where they are.
        alone = 2 * step > period
        near = alone and min(phase, early) <= quarter
        own["steady"] = (own["steady"] + 1 if 2 * step < 3 * period else 1) if near else 0
        instant = stamp
        if near and phase <= quarter:
            own["on_time"] = stamp
        elif near and wobbles:
            # The further a stamp is from the edge, the more regular the logger must have been.
            close = early <= twelfth and step >= period - 2 * twelfth
            seen = stamp - own["on_time"] <= _ON_TIME_SLOTS * period
            if (seen or code != _INSTANT) and (close or own["steady"] > _STEADY):
                instant += early
        if code == _END:
            instant -= period if alone else 1
        before = own["placed"]
        instant = max(instant, before)
        gap = instant - before
        if before > _NONE and gap > (hold + 1) * period:  # noqa: SIM102
            if 2 * gap >= 3 * period or instant // period > before // period + 1:
                gaps[found, 0], gaps[found, 1], gaps[found, 2] = row, before, instant
                found += 1
        own["stamp"], own["phase"], own["placed"] = stamp, phase, instant
        placed[index] = instant
    return found
