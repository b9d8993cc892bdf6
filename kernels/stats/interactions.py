"""Products of variables as the terms of a regression, and the hierarchy among them."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from .likelihood import Floats

Term = tuple[str, ...]
"""The variables that are multiplied, in the model's order. The constant is the empty product."""


def all_terms(variables: Sequence[str], highest: int) -> tuple[Term, ...]:
    """The constant and all products of up to ``highest`` variables, lowest order first."""
    orders = range(highest + 1)
    return tuple(term for order in orders for term in itertools.combinations(variables, order))


def outermost(terms: Sequence[Term]) -> list[Term]:
    """The terms contained in no other: only these can be dropped without breaking the hierarchy."""
    sets = [frozenset(term) for term in terms]
    return [
        term
        for term, own in zip(terms, sets, strict=True)
        if not any(own < other for other in sets)
    ]


def products(terms: Sequence[Term], values: Mapping[str, Floats]) -> Floats:
    """The design: a column for each term."""
    design = np.ones((len(next(iter(values.values()))), len(terms)), order="F")
    for column, term in zip(design.T, terms, strict=True):
        for variable in term:
            column *= values[variable]
    return design


def uncentring(terms: Sequence[Term], centres: Mapping[str, float]) -> Floats:
    """The matrix that turns coefficients of centred variables into those of the raw ones.

    Products of raw variables are all but collinear, so fits use centred ones. Where the terms
    respect the hierarchy both give one model, with one likelihood under ML and under REML.
    """
    matrix = np.zeros((len(terms), len(terms)))
    for (row, factors), (column, whole) in itertools.product(enumerate(terms), repeat=2):
        if set(factors) <= set(whole):
            matrix[row, column] = math.prod(-centres[name] for name in whole if name not in factors)
    return matrix
