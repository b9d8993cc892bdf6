"""Event time: the data's own clock, from which the watermark follows."""

import numpy as np

from ...kernels.simd.jit import compiled
from ..site.zones import SECOND_US
from ..tabular.ordering import arrays
from ..tabular.samples import Samples
from .grid import UNSET

_JUMP_US = 60 * SECOND_US
_CONFIRMATIONS = 3
_INACTIVE_ROUNDS = 10


class EventClock:
    """The median of the latest stamps of the sensors that are sending. Not thread-safe.

    A sensor's stamp may jump by over a minute, either way, only once three samples in a row have
    done so. A round ends when any sensor sends a second time, and a sensor that has missed ten
    rounds is left out. So neither a dead sensor nor a wrong clock holds up the others.
    """

    def __init__(self) -> None:
        self.now_us: int | None = None
        self._rows: dict[str, int] = {}
        self._state = np.zeros((0, 3), np.int64)  # latest stamp, samples past a jump, last round
        self._round = 0
        self._last: tuple[tuple[str, ...], np.ndarray] = ((), np.empty(0, np.int64))

    def observe(self, samples: Samples) -> int | None:
        """Take a batch into account and return `now_us`.

        It goes back if most sensors do, as when a wrong clock is corrected or older logs follow.
        """
        if not len(samples):
            return self.now_us
        rows = self._rows_of(samples.names)
        sensor, time_us, _ = arrays(samples)
        self._round = _follow(self._state, rows, sensor, time_us, self._round)
        active = self._state[:, 2] > max(self._round - _INACTIVE_ROUNDS, 0)
        latest = self._state[active, 0]
        middle = (len(latest) - 1) // 2
        self.now_us = int(np.partition(latest, middle)[middle])
        return self.now_us

    def _rows_of(self, names: tuple[str, ...]) -> np.ndarray:
        if names != self._last[0]:
            rows = [self._rows.setdefault(name, len(self._rows)) for name in names]
            self._last = names, np.array(rows, np.int64)
            if grown := len(self._rows) - len(self._state):
                self._state = np.vstack([self._state, np.tile([UNSET, 0, 0], (grown, 1))])
        return self._last[1]


@compiled
def _follow(
    state: np.ndarray, rows: np.ndarray, sensor: np.ndarray, time_us: np.ndarray, current: int
) -> int:
    again = current == 0
    for index in sensor:
        again |= state[rows[index], 2] == current
    current += again
    for index in range(len(sensor)):
        row, stamp = rows[sensor[index]], time_us[index]
        state[row, 2] = current
        if state[row, 0] == UNSET or abs(stamp - state[row, 0]) <= _JUMP_US:
            state[row, 0], state[row, 1] = max(state[row, 0], stamp), 0
        else:
            state[row, 1] += 1
            # The count is not reset here, so that a slow logger's every sample is followed.
            if state[row, 1] >= _CONFIRMATIONS:
                state[row, 0] = stamp
    return current
