import numpy as np

from heliostream.stream import Site
from heliostream.stream.engine.pairs import choose_pairs, positions_m, window_pairs


def scattered(count):
    places = np.random.default_rng(0).uniform(0, 0.01, (count, 2))
    sensors = {
        f"s{index:03}": {"latitude": north, "longitude": east}
        for index, (north, east) in enumerate(places)
    }
    return list(sensors), Site(sensors=sensors)


def test_up_to_64_sensors_are_all_paired():
    np.testing.assert_array_equal(choose_pairs(*scattered(64)).T, np.triu_indices(64, 1))


def test_past_64_each_sensor_has_its_8_nearest_by_brute_force():
    names, site = scattered(65)
    xy_m = positions_m(names, site)
    nearest = np.linalg.norm(xy_m[:, None] - xy_m, axis=2).argsort(axis=1)[:, 1:9]
    expected = {tuple(sorted((own, other))) for own in range(65) for other in nearest[own]}
    assert list(map(tuple, choose_pairs(names, site))) == sorted(expected)


def test_without_positions_neighbours_go_by_name():
    pairs = choose_pairs(scattered(100)[0], Site())
    assert pairs[pairs[:, 0] == 50, 1].tolist() == [51, 52, 53, 54]


def test_a_sensor_that_joins_changes_no_earlier_window():
    names, site = scattered(65)
    present = np.ones((65, 2), bool)
    present[64, 0] = False
    pairs, holds = window_pairs(names, present, site)
    np.testing.assert_array_equal(pairs[holds[:, 0]], choose_pairs(names[:64], site))
    np.testing.assert_array_equal(pairs[holds[:, 1]], choose_pairs(names, site))


def test_a_list_in_the_site_file_is_followed_in_name_order():
    site = Site(analysis={"pairs": [["c", "a"], ["a", "gone"], ["a", "c"]]})
    assert choose_pairs(["a", "b", "c"], site).tolist() == [[0, 2]]
