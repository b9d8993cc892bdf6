import numpy as np
import pytest

from heliostream.kernels.matrices import product, solve_positive

SHAPES = [(1, 1, 1), (3, 5, 2), (4, 8, 16), (13, 7, 35), (102, 50, 17)]


@pytest.mark.parametrize(("rows", "terms", "columns"), SHAPES)
def test_a_product_is_numpys_and_a_column_alone_has_the_same_bits(rows, terms, columns):
    random = np.random.default_rng(0)
    left, right = random.normal(size=(rows, terms)), random.normal(size=(terms, columns))
    whole = product(left, right)
    np.testing.assert_allclose(whole, left @ right, atol=1e-12)
    np.testing.assert_array_equal(product(left[-1:], right[:, -1:]), whole[-1:, -1:])


@pytest.mark.parametrize(("size", "terms", "columns"), SHAPES)
def test_a_solution_is_numpys(size, terms, columns):
    random = np.random.default_rng(0)
    factor, right = random.normal(size=(size, terms)), random.normal(size=(size, columns))
    matrix = factor @ factor.T + np.eye(size)
    np.testing.assert_allclose(
        solve_positive(np.hstack([matrix, right])), np.linalg.solve(matrix, right), atol=1e-10
    )


def test_what_cannot_be_computed_is_refused_or_nan():
    assert np.isnan(solve_positive(-np.eye(2, 3))).all()
    with pytest.raises(ValueError, match="shape"):
        product(np.eye(2), np.ones((3, 1)))
    with pytest.raises(ValueError, match="shape"):
        solve_positive(np.eye(3, 2))
