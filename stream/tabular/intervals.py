"""The interval that each reading of energy was summed over, from the spacing of its stamps."""

import numpy as np

UNKNOWN_INTERVAL = 'energy over an unknown interval (state it in the unit, as "Wh/m2/10min")'

_LOOK_BACK = 3
_USUAL_S = np.array(
    [1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1200, 1800, 3600, 10_800, 21_600, 86_400.0]
)
_WOBBLE = 0.05  # a day of 23 hours is still a day


class Intervals:
    """Follows the stamps of one source's sensors from batch to batch."""

    def __init__(self) -> None:
        self._latest_us: dict[str, np.ndarray] = {}

    def seconds(self, sensor: str, time_us: np.ndarray) -> np.ndarray:
        """The interval of each of a sensor's next readings; NaN if it is unknown or over a day.

        It is the shortest of the last three steps between stamps, so that missing rows do not
        lengthen it. The very first reading takes the step that follows it.
        """
        before = self._latest_us.get(sensor, time_us[:0])
        stamps = np.concatenate([before, time_us])
        new = np.append(True, np.diff(stamps) != 0)
        distinct = stamps[new]
        self._latest_us[sensor] = distinct[-_LOOK_BACK - 1 :]
        steps = np.append(np.full(_LOOK_BACK, np.inf), np.abs(np.diff(distinct)) / 1e6)
        least = np.lib.stride_tricks.sliding_window_view(steps, _LOOK_BACK).min(axis=1)
        least[0] = least[:2].min()
        usual = _USUAL_S.take(np.searchsorted(_USUAL_S * (1 + _WOBBLE), least), mode="clip")
        least = np.where(np.abs(least - usual) <= _WOBBLE * usual, usual, least)
        least[least > _USUAL_S[-1]] = np.nan
        return least[np.cumsum(new)[len(before) :] - 1]
