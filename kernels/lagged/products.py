"""Sums of lagged products, by blocks that overlapping windows share.

Blocks are numbered in absolute time and fill a ring, a window's worth to a lap. A window is the
end of the last lap plus the start of this one: one suffix sum and one running sum, each added up
in one fixed order, whether it was carried over from the window before or made afresh.
"""

from .. import lanes as v
from ..arguments import Floats
from ..lanes import WIDTH, part
from .layout import TILE, Plan


@part
def window_products(
    a: Floats, b: Floats, plan: Plan, newest: int, carried: bool, ring: Floats, out: Floats
) -> None:
    """The window's products. ``newest`` is the row of its last block in the ring.

    If ``carried``, the ring holds the window one block earlier, with the same shifts.
    """
    blocks, places = plan.blocks, plan.places
    left_over = plan.window - blocks * plan.block
    # Age -1 stands for the samples that fill no block.
    for age in range(-1 if left_over else 0, min(blocks, 1) if carried else blocks):
        first, length, target = 0, left_over, out
        if age >= 0:
            first, length = plan.window - (age + 1) * plan.block, plan.block
            target = ring[newest - age if age <= newest else newest - age + blocks]
        _lagged_products(a, b, first, length, target[:places])
        _lagged_products(b, a, first, length, target[places:])
    if blocks == 0:
        return
    if newest == 0 or not carried:
        for row in range(blocks - 2, newest, -1):
            _add(ring[row], ring[row + 1], ring[row])
    running = ring[blocks]
    for row in range(newest if carried else 0, newest + 1):
        latest = ring[row]
        for place in range(0, out.size, WIDTH):
            before = v.load(running, place) if row else v.splat(0.0)
            v.store(running, place, before + v.load(latest, place))
    suffix = ring[newest + 1]
    for place in range(0, out.size, WIDTH):
        summed = v.load(running, place)
        if newest + 1 < blocks:
            summed += v.load(suffix, place)
        if left_over:
            summed += v.load(out, place)
        v.store(out, place, summed)


@part
def _add(left: Floats, right: Floats, out: Floats) -> None:
    for place in range(0, out.size, WIDTH):
        v.store(out, place, v.load(left, place) + v.load(right, place))


@part
def _lagged_products(anchor: Floats, lagged: Floats, first: int, length: int, out: Floats) -> None:
    """``out[place]`` is the sum of ``anchor[last place + t] * lagged[place + t]`` over the span.

    Going through ``t`` in strides of one vector, seven of a tile's eight lagged vectors are in
    registers already, so each load feeds eight multiplications.
    """
    lead, stop = out.size - 1, first + length
    for tile in range(0, out.size, TILE):
        sum0 = sum1 = sum2 = sum3 = sum4 = sum5 = sum6 = sum7 = v.splat(0.0)
        for t in range(first, min(first + WIDTH, stop)):
            at = tile + t
            lag0, lag1 = v.load(lagged, at), v.load(lagged, at + WIDTH)
            lag2, lag3 = v.load(lagged, at + 2 * WIDTH), v.load(lagged, at + 3 * WIDTH)
            lag4, lag5 = v.load(lagged, at + 4 * WIDTH), v.load(lagged, at + 5 * WIDTH)
            lag6 = v.load(lagged, at + 6 * WIDTH)
            while t < stop:
                lag7 = v.load(lagged, tile + t + 7 * WIDTH)
                sample = v.splat_at(anchor, lead + t)
                sum0, sum1 = v.multiply_add(sample, lag0, sum0), v.multiply_add(sample, lag1, sum1)
                sum2, sum3 = v.multiply_add(sample, lag2, sum2), v.multiply_add(sample, lag3, sum3)
                sum4, sum5 = v.multiply_add(sample, lag4, sum4), v.multiply_add(sample, lag5, sum5)
                sum6, sum7 = v.multiply_add(sample, lag6, sum6), v.multiply_add(sample, lag7, sum7)
                lag0, lag1, lag2, lag3, lag4, lag5, lag6 = lag1, lag2, lag3, lag4, lag5, lag6, lag7
                t += WIDTH
        v.store(out, tile, sum0)
        v.store(out, tile + WIDTH, sum1)
        v.store(out, tile + 2 * WIDTH, sum2)
        v.store(out, tile + 3 * WIDTH, sum3)
        v.store(out, tile + 4 * WIDTH, sum4)
        v.store(out, tile + 5 * WIDTH, sum5)
        v.store(out, tile + 6 * WIDTH, sum6)
        v.store(out, tile + 7 * WIDTH, sum7)
