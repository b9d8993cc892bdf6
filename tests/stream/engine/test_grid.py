import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from heliostream.stream import Site
from heliostream.stream.engine.grid import build_grid
from heliostream.stream.engine.plan import Plan
from heliostream.stream.tabular.samples import Samples


def text_table(readings, cuts=(), sensor=None, **analysis):
    """Slots 5 to 25 of one sensor's {tenths of a second: value}."""
    site = Site(analysis=analysis, sensors={"a": sensor or {}})
    tenths = sorted(readings)
    values = np.array([readings[tenth] for tenth in tenths], float)
    samples = Samples(("a",), np.zeros(len(tenths), np.int32), np.array(tenths) * 100_000, values)
    edges = [0, *sorted(cuts), len(tenths)]
    parts = [samples.take(slice(*edge)) for edge in itertools.pairwise(edges)]
    return build_grid(parts, ["a"], 5, 25, site, Plan.of(site.analysis))


@given(
    st.dictionaries(st.integers(0, 600), st.floats(0, 1500), min_size=1, max_size=60),
    st.lists(st.integers(0, 60), max_size=4),
    st.integers(0, 7),
    st.sampled_from([1, 2]),
)
def test_a_slot_is_the_mean_of_its_samples_or_else_the_last_one_held(readings, cuts, hold, period):
    expected = []
    for slot in range(5, 25):
        earlier = [tenth for tenth in sorted(readings) if tenth // (10 * period) <= slot]
        own = [readings[tenth] for tenth in earlier if tenth // (10 * period) == slot]
        held = earlier and slot - earlier[-1] // (10 * period) <= hold // period
        expected.append(sum(own) / len(own) if own else readings[earlier[-1]] if held else np.nan)
    grid = text_table(readings, cuts, hold_s=hold, period_s=period)
    np.testing.assert_allclose(grid.values[0], expected, rtol=1e-14)
    np.testing.assert_array_equal(
        grid.values, text_table(readings, hold_s=hold, period_s=period).values
    )


def test_an_impossible_sample_is_left_out_listed_and_ends_a_hold():
    grid = text_table({50: 100, 55: 9e9, 70: -400, 100: 1800}, hold_s=3)
    np.testing.assert_array_equal(grid.values[0, :6], [100, 100, np.nan, np.nan, np.nan, 1800])
    assert grid.impossible.tolist() == [[0, 2]]


def test_calibration_comes_before_the_limits():
    assert text_table({50: 9000}, sensor={"gain": 0.1, "offset": -2}).values[0, 0] == 898


def test_wind_directions_are_not_averaged_across_north():
    assert text_table({50: 359, 55: 1}, sensor={"role": "wind_direction"}).values[0, 0] == 1
