"""When the forecast learns, and from how far back. Lengths are in slots unless named otherwise."""

from dataclasses import dataclass

import numpy as np

from ....kernels.clouds.delay_and_sum import LAGS
from ..plan import Plan

_BLOCK = 300
_HOUR_S = 3600
_BIN_EDGES_S = (0, 1, 5, 12, 23, 44, 90)
_STEP_EDGES_S = (0, 10, 60)
_STRIDE_S = 7
_MOTION_LAG_S = 4
_COARSEST_MOTION_S = 10
_SETTLE_S = 10
_BLEND_S, _BAND_S = 2100, 1500


@dataclass(frozen=True)
class Schedule:
    """Block ``b`` is the slots from ``b * block``. One model serves it, learned from earlier ones.

    The ridge learns from the `epoch` of blocks that is under way and the one before, the blend from
    the last `blend_blocks`, and the band from the last `band_blocks`. Nothing is learned from a
    block's last `settle` slots until the next one ends, so a sample may be that late.
    """

    period_s: int
    horizons: np.ndarray
    floor: float
    block: int
    epoch: int
    blend_blocks: int
    band_blocks: int
    settle: int
    stride: int  # between the slots that are learned from
    bin_edges: np.ndarray
    step_edges: np.ndarray
    motion_lag: int  # 0 if the slots are too long to show a motion

    @classmethod
    def of(cls, plan: Plan) -> "Schedule | None":
        """The schedule, or None if no horizon is a whole number of slots."""
        horizons, period_s = plan.horizons, plan.period_s
        if not horizons:
            return None

        def slots(seconds: int) -> int:
            return max(round(seconds / period_s), 1)

        def edges(seconds: tuple[int, ...]) -> np.ndarray:
            return np.maximum(np.round(np.divide(seconds, period_s)), range(len(seconds))).astype(
                int
            )

        lag = slots(_MOTION_LAG_S)
        block = max(min(_BLOCK, slots(_HOUR_S)), 2 * horizons[-1] + 2)
        epoch = max(slots(_HOUR_S) // block, 1)
        blend, band = (max(slots(span) // block, 2) for span in (_BLEND_S, _BAND_S))
        return cls(
            period_s=period_s,
            horizons=np.array(horizons),
            floor=float(plan.min_mean),
            block=block,
            epoch=epoch,
            blend_blocks=blend,
            band_blocks=band,
            settle=slots(_SETTLE_S),
            stride=slots(_STRIDE_S),
            bin_edges=edges(_BIN_EDGES_S),
            step_edges=edges(_STEP_EDGES_S),
            motion_lag=lag if period_s <= _COARSEST_MOTION_S else 0,
        )

    @property
    def horizons_s(self) -> np.ndarray:
        """The horizons that are forecast."""
        return self.horizons * self.period_s

    @property
    def delay(self) -> int:
        """How far before a block's end the last slot lies whose future is known and settled."""
        return int(self.horizons[-1]) + self.settle

    @property
    def history(self) -> int:
        """How many slots before a block are read with it."""
        return max(self.delay + int(self.bin_edges[-1]), self.settle + (LAGS + 1) * self.motion_lag)

    @property
    def memory_blocks(self) -> int:
        """How many earlier blocks a model can depend on: each stage learns from the one before."""
        return 2 * self.epoch + self.blend_blocks + self.band_blocks

    @property
    def lookback(self) -> int:
        """The most slots that a forecast depends on."""
        return (self.memory_blocks + 1) * self.block + self.history
