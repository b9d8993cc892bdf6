"""Sums of lagged products, by blocks that overlapping windows share.

Blocks are numbered in absolute time and fill a ring, a window's worth to a lap. A window is the
end of the last lap plus the start of this one: one suffix sum and one running sum, each added up
in one fixed order, whether it was carried over from the window before or made afresh.
"""

from ..arguments import Floats
from ..simd import lanes as v
from ..simd.lanes import WIDTH, WIDTH_BITS, inlined_subroutine, subroutine
from ..simd.tiles import TILE, add_products, no_products, store_tile
from .workspace import Sizes


@subroutine
def window_products(
    a: Floats, b: Floats, sizes: Sizes, newest: int, carried: bool, ring: Floats, out: Floats
) -> None:
    """The window's products. ``newest`` is the row of its last block in the ring.

    If ``carried``, the ring holds the window one block earlier, with the same shifts.
    """
    blocks = sizes.blocks
    running, suffix = ring[blocks], ring[v.lesser(newest + 1, blocks)]
    left_over = sizes.window - blocks * sizes.block
    # Age -1 stands for the samples that fill no block.
    for age in range(-1 if left_over else 0, v.lesser(blocks, 1) if carried else blocks):
        first, length, target = 0, left_over, out
        if age >= 0:
            first, length = sizes.window - (age + 1) * sizes.block, sizes.block
            target = ring[newest - age if age <= newest else newest - age + blocks]
        _lagged_products(a, b, first, first + length, target, running, suffix)
    if blocks == 0:
        return
    if newest == 0 or not carried:
        for row in range(blocks - 2, newest, -1):
            _add(ring[row], ring[row + 1], ring[row])
    for row in range(0 if carried else newest):
        for place in range(0, out.size, WIDTH):
            before = v.load(running, place) if row else v.splat(0.0)
            v.store(running, place, before + v.load(ring[row], place))
    latest = ring[newest]
    for place in range(0, out.size, WIDTH):
        summed = (v.load(running, place) if newest else v.splat(0.0)) + v.load(latest, place)
        v.store(running, place, summed)
        if newest + 1 < blocks:
            summed += v.load(suffix, place)
        if left_over:
            summed += v.load(out, place)
        v.store(out, place, summed)


@subroutine
def _add(left: Floats, right: Floats, out: Floats) -> None:
    for place in range(0, out.size, WIDTH):
        v.store(out, place, v.load(left, place) + v.load(right, place))


@inlined_subroutine
def _lagged_products(
    a: Floats, b: Floats, first: int, stop: int, out: Floats, running: Floats, suffix: Floats
) -> None:
    """``out[place]`` is the sum of ``a[last place + t] * b[place + t]`` over the span, and the
    second half of ``out`` has the other direction.

    The rings of a group outgrow a core's cache, so the rows that are needed next are fetched
    meanwhile.
    """
    places = out.size // 2
    for tile in range(0, places, TILE):
        sums = no_products()
        for start in range(first, stop, TILE):
            for t in range(start, v.lesser(start + WIDTH, stop)):
                soon = 2 * (tile + (t - start) * WIDTH)
                for line in range(soon, soon + 2 * WIDTH, WIDTH):
                    v.prefetch(out, line)
                    v.prefetch(running, line)
                    v.prefetch(suffix, line)
                depth = v.lesser((stop - t + WIDTH - 1) >> WIDTH_BITS, WIDTH)
                sums = add_products(sums, a, b, places - 1 + t, tile + t, depth)
        store_tile(out, tile, sums[0])
        store_tile(out, places + tile, sums[1])
