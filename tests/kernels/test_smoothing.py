import numpy as np
import pytest

from heliostream.kernels import pair_cv
from support.awkward_signals import cloudy


def test_with_the_measured_correlation_it_is_numpys_cv_of_the_sum():
    a, b = cloudy(2, 500)
    found = pair_cv(a.mean(), a.std(), b.mean(), b.std(), np.corrcoef(a, b)[0, 1])
    assert found == pytest.approx((a + b).std() / (a + b).mean(), rel=1e-12)


def test_two_like_signals_are_smoothed_by_root_two_if_independent_and_not_at_all_if_one():
    np.testing.assert_allclose(pair_cv(500, 100, 500, 100, [0, 1, -1]), [0.2 / 2**0.5, 0.2, 0])
    assert isinstance(pair_cv(500, 100, 500, 100), float)


def test_a_flat_signal_needs_no_correlation():
    assert pair_cv(500, 0, 300, 80, np.nan) == 0.1


def test_it_is_undefined_in_the_dark_and_where_an_argument_is_missing():
    assert np.isnan(pair_cv([0, -2, np.nan, np.inf], 1, 0, 1)).all()
    assert np.isnan(pair_cv(500, [np.inf, 1], 500, 1, [0, np.nan])).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((1, -1, 1, 1), "negative"), ((1, 1, 1, 1, 1.1), "between"), (("a", 1, 1, 1), "mean_a")],
)
def test_impossible_arguments_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        pair_cv(*arguments)
