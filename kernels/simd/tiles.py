"""The innermost step of the lagged products, written out so that it stays in registers.

A tile is ``WIDTH`` vectors of sums, one lane a lag. Anchor samples that lie one vector apart meet
the same lagged vectors, so each load feeds up to ``WIDTH`` multiplications. Written as a loop, the
step spends a third of its time on moving vectors from one register to the next.
"""

from typing import Any

from numba.core import cgutils, types

from . import lanes as v
from .intrinsics import ARRAY, INDEX, LANES, TARGET, VECTOR, WIDTH, emits

#: Lags in a tile, and the samples that one step spans.
TILE = WIDTH * WIDTH

_SUMS = types.UniTuple(LANES, WIDTH)
_BOTH = types.UniTuple(_SUMS, 2)


@emits(_BOTH)
def no_products(builder: Any) -> Any:
    """A tile of zeros for each direction."""
    return cgutils.pack_array(builder, [cgutils.pack_array(builder, [VECTOR(None)] * WIDTH)] * 2)


@emits(_BOTH, _BOTH, ARRAY, ARRAY, types.int64, types.int64, types.int64)
def add_products(
    builder: Any, tiles: Any, a: Any, b: Any, anchor_at: Any, lagged_at: Any, depth: Any
) -> Any:
    """Add ``a[anchor_at + t] * b[lagged_at + t :][:TILE]`` to the first tile, and the same with
    ``a`` and ``b`` swapped to the second, for ``t`` in ``range(0, depth * WIDTH, WIDTH)``.

    ``depth`` is from 1 to ``WIDTH``, and each has its own copy of the code.
    """
    start, done = builder.block, builder.append_basic_block()
    copies = [builder.append_basic_block() for _ in range(WIDTH)]
    with builder.goto_block(done):
        result = builder.phi(tiles.type)
    builder.position_at_end(start)
    choice = builder.switch(depth, copies[-1])
    for samples, copy in enumerate(copies, 1):
        choice.add_case(INDEX(samples), copy)
        builder.position_at_end(copy)
        before = cgutils.unpack_tuple(builder, tiles)
        after = [
            _one_direction(builder, tile, anchor, anchor_at, lagged, lagged_at, samples)
            for tile, (anchor, lagged) in zip(before, ((a, b), (b, a)), strict=True)
        ]
        result.add_incoming(cgutils.pack_array(builder, after), copy)
        builder.branch(done)
    builder.position_at_end(done)
    return result


def _one_direction(
    builder: Any, tile: Any, anchor: Any, anchor_at: Any, lagged: Any, lagged_at: Any, depth: int
) -> Any:
    sums = cgutils.unpack_tuple(builder, tile)
    samples = [v.splat_at(builder, anchor, _later(builder, anchor_at, t)) for t in range(depth)]
    for vector in range(WIDTH + depth - 1):
        lanes = v.load(builder, lagged, _later(builder, lagged_at, vector))
        for t in range(max(vector + 1 - WIDTH, 0), min(vector + 1, depth)):
            sums[vector - t] = v.multiply_add(builder, samples[t], lanes, sums[vector - t])
    return cgutils.pack_array(builder, sums)


@emits(types.none, TARGET, types.int64, _SUMS)
def store_tile(builder: Any, array: Any, index: Any, tile: Any) -> None:
    """Write ``array[index : index + TILE]``, which must exist."""
    for vector, lanes in enumerate(cgutils.unpack_tuple(builder, tile)):
        v.store(builder, array, _later(builder, index, vector), lanes)


def _later(builder: Any, index: Any, vectors: int) -> Any:
    return builder.add(index, INDEX(vectors * WIDTH))
