"""Sums over a bounded span of blocks. Each depends on the blocks' numbers, not on when it began."""

import numpy as np


class RecentSum:
    """The sum of what the last `span` blocks added."""

    def __init__(self, span: int) -> None:
        self._blocks = [-(2**62)] * span
        self._amounts: np.ndarray | None = None

    def add(self, block: int, amount: np.ndarray) -> None:
        """Add a block's amount. Blocks come in order."""
        span = len(self._blocks)
        if self._amounts is None:
            self._amounts = np.zeros((span, *amount.shape), amount.dtype)
        self._blocks[block % span], self._amounts[block % span] = block, amount

    def before(self, block: int) -> np.ndarray | None:
        """The sum that a block starts with, or None."""
        oldest = block - len(self._blocks)
        if self._amounts is None or max(self._blocks) < oldest:
            return None
        for place, added in enumerate(self._blocks):
            if added < oldest:
                self._amounts[place] = 0
        return self._amounts.sum(axis=0)


class EpochSum:
    """A fading sum over this epoch of `span` blocks and the last, in the room of two amounts."""

    def __init__(self, span: int, half_life: float) -> None:
        self._span, self._half_life = span, half_life
        self._sums: dict[int, np.ndarray] = {}

    def add(self, block: int, amount: np.ndarray) -> None:
        """Add a block's amount; a zero without dimensions takes no room. Blocks come in order."""
        epoch, place = divmod(block, self._span)
        weighted = amount.astype(np.float32)
        weighted *= 2 ** (place / self._half_life)
        if epoch in self._sums and self._sums[epoch].ndim:
            self._sums[epoch] += weighted
        elif epoch in self._sums:
            self._sums[epoch] = weighted
        else:
            self._sums = {key: self._sums[key] for key in self._sums.keys() & {epoch - 1}}
            self._sums[epoch] = weighted

    def before(self, block: int) -> np.ndarray | None:
        """The sum that a block starts with, up to a factor, or None."""
        epoch = (block - 1) // self._span
        present, past = self._sums.get(epoch), self._sums.get(epoch - 1)
        if present is None or past is None:
            total = past if present is None else present
        else:
            total = present + past * 2 ** (-self._span / self._half_life)
        return total if total is not None and total.ndim else None
