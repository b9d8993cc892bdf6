import numpy as np

from heliostream.kernels.stats.interactions import all_terms, outermost, products, uncentring


def test_only_terms_that_are_part_of_no_other_may_go():
    assert outermost([*all_terms("ab", 2), ("c",)]) == [("a", "b"), ("c",)]


def test_uncentred_coefficients_are_those_of_a_fit_to_the_raw_products():
    a, b, c, y = np.random.default_rng(0).normal(3, 1, (4, 60))
    raw = np.column_stack([a**0, a, b, c, a * b, a * c, b * c, a * b * c])
    terms, centres = all_terms("abc", 3), {"a": 3.0, "b": 2.0, "c": -1.0}
    centred = products(terms, {"a": a - 3, "b": b - 2, "c": c + 1})
    found = uncentring(terms, centres) @ np.linalg.lstsq(centred, y)[0]
    np.testing.assert_allclose(found, np.linalg.lstsq(raw, y)[0])
