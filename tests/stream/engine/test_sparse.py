import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from heliostream.stream import Site
from heliostream.stream.engine.grid import build_grid
from heliostream.stream.engine.plan import Plan
from heliostream.stream.tabular.samples import Samples

NAMES = ("a", "b", "c")
READINGS = st.floats(-10, 170) | st.just(99_999.0)


@given(
    st.dictionaries(st.tuples(st.integers(0, 2), st.integers(0, 150)), READINGS, max_size=60),
    st.lists(st.booleans(), min_size=3, max_size=3),
    st.integers(0, 4),
    st.sampled_from(["irradiance", "wind_direction"]),
)
def test_a_sparse_grid_has_the_slots_of_a_plain_one(readings, sparse, hold, role):
    """`readings` is {(sensor, fifths of a second): value}; test_grid.py has the plain oracle."""
    sensors = {"b": {"role": role, "gain": 1.1, "offset": 0.3}}
    site, keys = Site(analysis={"hold_s": hold}, sensors=sensors), sorted(readings)
    sensor, fifths = np.array(keys, np.int64).reshape(-1, 2).T
    values = np.array([readings[key] for key in keys])
    samples = Samples(NAMES, sensor.astype(np.int32), fifths * 200_000, values)
    batches = [samples.take(fifths < 62), samples.take(fifths >= 62)]
    arguments = batches, NAMES, 5, 25, site, Plan.of(site.analysis)
    plain, grid = build_grid(*arguments), build_grid(*arguments, sparse=np.array(sparse))
    np.testing.assert_array_equal(grid.values[:], plain.values)
    np.testing.assert_array_equal(grid.only([1, 2]).values[0, 3:9], plain.values[1, 3:9])
    np.testing.assert_array_equal(grid.impossible, plain.impossible)
    assert set(grid.having(2, 8, 14)) >= set(np.flatnonzero((plain.values[:, 3:9] > 0).sum(1) >= 2))
