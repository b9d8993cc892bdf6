import numpy as np
import pytest

from heliostream.kernels.network import sum_moments
from heliostream.kernels.stepped import window_moments
from support.awkward_signals import cloudy


def last_window(x, window, members):
    where = {"first_end": x.shape[1] - 1, "step": 1}
    mean, std, _ = window_moments(x, window, count=1, origin=0, **where)
    members = np.array(members)[:, None]
    found = sum_moments(x, members, mean, std, window, min_count=window * 4 // 5, **where)
    return np.concatenate(found)


@pytest.mark.parametrize("window", [5, 61, 200])
def test_the_sum_is_numpys_over_the_slots_where_every_member_is_valid(window):
    x = cloudy(3, 180)
    x[1, 177] = np.nan
    own = x[:2, -window:]
    total = own.sum(axis=0)
    independent = np.sqrt(np.nanvar(own, axis=1).sum()) / np.nanmean(own, axis=1).sum()
    expected = np.nanmean(total), np.nanstd(total) / np.nanmean(total), independent
    np.testing.assert_allclose(last_window(x, window, [True, True, False]), expected, rtol=1e-12)


def test_with_too_few_such_slots_a_gap_stands_at_its_sensors_mean():
    x = cloudy(2, 100)
    x[0, :15] = x[1, 40:55] = np.nan
    total = np.where(np.isnan(x), np.nanmean(x, axis=1, keepdims=True), x).sum(axis=0)
    expected = total.mean(), total.std() / total.mean()
    np.testing.assert_allclose(last_window(x, 100, [True, True])[:2], expected, rtol=1e-12)


def test_without_members_nothing_is_defined():
    assert np.isnan(last_window(cloudy(2, 100), 50, [False, False])).all()
