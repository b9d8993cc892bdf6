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


def send(ring, sensor, seconds, values, heard_at=0.0):
    names = tuple(map(str, range(len(ring.sensors))))
    samples = Samples(names, np.array(sensor, np.int32), np.array(seconds) * 10**6, values * 1.0)
    rules = np.tile(reading_rule(Site(), "a"), (len(names), 1))
    ring.put(samples, np.arange(len(names)), rules, int(max(seconds)) * 10**6, heard_at)


def test_memory_follows_the_sensors_that_are_sending():
    ring = RingBuffer(Plan.of(Site().analysis))
    ring.grow(19_000)
    empty, whole_row, last = ring.nbytes, 8 * ring.length, 2 * ring.length
    send(ring, np.arange(19_000).repeat(10), np.tile(range(10), 19_000), np.ones(190_000))
    assert ring.nbytes < 19_000 * whole_row / 50
    seconds = np.arange(10, last + 1)
    send(ring, 0 * seconds, seconds, seconds % 1000, heard_at=100.0)
    assert ring.nbytes > empty + 19_000 * 1024  # the data's clock does not decide alone
    send(ring, [0], [last], np.array([last % 1000]), heard_at=1000.0)
    assert ring.nbytes < empty + 2 * whole_row
    send(ring, [7], [last], np.array([5.0]), heard_at=1001.0)
    rows = np.array([0, 7, 8])
    found = ring.slots(rows, ring.sensors["head"][rows], last, ring.length)
    np.testing.assert_array_equal(found[0], seconds[-ring.length :] % 1000)
    assert (found[1, -1], np.isfinite(found[1:]).sum()) == (5.0, 1)


def test_a_name_that_sends_now_and_then_does_not_collect_pages():
    ring = RingBuffer(Plan.of(Site().analysis))
    ring.grow(1)
    for hour in range(200):
        send(ring, [0], [hour * 3600], np.array([hour]), heard_at=hour * 3600.0)
    assert ring.nbytes < 8 * ring.length / 8
    found = ring.slots(np.array([0]), ring.sensors["head"], 199 * 3600, 7201)[0]
    assert found[np.isfinite(found)].tolist() == [197, 198, 199]
