import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from heliostream.kernels import summaries


def gappy(rows, slots):
    rng = np.random.default_rng(rows)
    return np.where(rng.random((rows, slots)) < 0.4, np.nan, rng.integers(0, 9, (rows, slots)))


def test_blocks_agree_with_pandas_groups():
    x = gappy(3, 200)
    groups = pd.DataFrame(x.T).groupby(np.arange(200) // 4)
    found = summaries.block_summary(x, np.arange(0, 201, 4))
    for ours, name in zip(found, ("mean", "min", "max", "count"), strict=True):
        assert_allclose(ours, groups.agg(name).T)


@pytest.mark.parametrize("shape", [(200, 5), (3, 5000)])
def test_quantiles_agree_with_pandas(shape):
    x = gappy(*shape) + np.random.default_rng(0).random(shape)
    x[0] = np.nan
    shares = (0.1, 0.5, 1.0)
    assert_allclose(summaries.quantiles(x, shares), pd.DataFrame(x.T).quantile(list(shares)))


@pytest.mark.parametrize("rows", [1, 2, 3, 6])
def test_the_median_of_others_is_pandas_median_without_the_row(rows):
    frame = pd.DataFrame(gappy(rows, 100))
    expected = [frame.drop(row).median() for row in range(rows)]
    assert_allclose(summaries.median_of_others(frame.to_numpy()), expected)


def test_a_constant_run_goes_on_over_a_short_gap_only():
    gap = np.nan
    runs, step = summaries.constant_runs(np.array([1, 5, gap, 5, 5, gap, gap, 5, 5.5, 5.5]), 2, 1)
    assert (runs.tolist(), step) == ([[1, 5, 3], [8, 10, 2]], 0.5)


def test_runs_do_not_join_across_rows():
    found = summaries.runs_of(np.array([[0, 1, 2], [2, 2, 0]]))
    assert np.transpose(found).tolist() == [[0, 1, 2], [0, 2, 3], [1, 0, 2]]
