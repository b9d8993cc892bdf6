import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from heliostream.stream import Site
from heliostream.stream.daemon.ring_buffer import RingBuffer
from heliostream.stream.engine.grid import build_grid, reading_rule
from heliostream.stream.engine.plan import Plan
from heliostream.stream.tabular.samples import Samples

READINGS = st.floats(0, 170) | st.just(99_999.0)


@given(
    st.dictionaries(st.integers(0, 300), READINGS, min_size=1, max_size=40),
    st.integers(0, 7),
    st.sampled_from(["irradiance", "wind_direction"]),
)
@example({0: 100.0, 5: 99_999.0, 40: 50.0}, 5, "irradiance")
def test_live_slots_equal_those_of_the_tables(readings, hold, role):
    """`readings` is {tenths of a second: value}; test_grid.py checks the grid against an oracle."""
    site = Site(analysis={"hold_s": hold}, sensors={"a": {"role": role, "gain": 2, "offset": 1}})
    plan, tenths, row = Plan.of(site.analysis), sorted(readings), np.zeros(1, np.int64)
    values = np.array([readings[tenth] for tenth in tenths])
    samples = Samples(("a",), np.zeros(len(tenths), np.int32), np.array(tenths) * 100_000, values)
    ring, last = RingBuffer(plan), tenths[-1] // 10
    ring.grow(1)
    ring.put(samples, row, np.array([reading_rule(site, "a")]), 0, 0.0)
    np.testing.assert_array_equal(
        ring.slots(row, row + last, last, last + 1),
        build_grid([samples], ["a"], 0, last + 1, site, plan).values,
    )
