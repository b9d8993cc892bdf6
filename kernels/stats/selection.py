"""Choosing among predictors, and checking the choice: elimination, VIF and Breusch-Pagan."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .likelihood import Floats


@dataclass(frozen=True)
class Removal:
    """One step of backward elimination.

    Attributes:
        column: The design's column that goes, for having the largest ``p_value``.
        kept: The columns that are left.
        bic_change: The BIC of those, less the BIC of the whole design.
    """

    column: int
    p_value: float
    kept: tuple[int, ...]
    bic_change: float


def _triangle(columns: Floats) -> Floats:
    return np.asarray(np.linalg.qr(columns, mode="r"))


def backward_elimination(
    y: Floats, design: Floats, removable: Callable[[tuple[int, ...]], Sequence[int]]
) -> Iterator[Removal]:
    """Take out the least significant column again and again; the caller says when to stop.

    The rows are factorised once, and every step works on the small triangle that stands for them.

    Args:
        design: Of full rank, with its constant.
        removable: Given the columns that are left, those which may go next.
    """
    from scipy.special import stdtr

    rows, width = design.shape
    whole = _triangle(np.column_stack([design, y]))
    kept, triangle = tuple(range(width)), whole
    while candidates := removable(kept):
        inverse = np.linalg.inv(triangle[:-1, :-1])
        sigma = abs(triangle[-1, -1]) / math.sqrt(rows - len(kept))
        t = np.abs(inverse @ triangle[:-1, -1]) / (sigma * np.linalg.norm(inverse, axis=1))
        size, column = min((t[kept.index(column)], column) for column in candidates)
        p_value = 2 * float(stdtr(rows - len(kept), -size))
        kept = tuple(other for other in kept if other != column)
        triangle = _triangle(whole[:, [*kept, width]])
        misfit = 2 * rows * math.log(abs(triangle[-1, -1] / whole[-1, -1]))
        yield Removal(column, p_value, kept, misfit - (width - len(kept)) * math.log(rows))


def variance_inflation(predictors: Floats) -> Floats:
    """For each of ``(rows, k)`` predictors, ``1 / (1 - R2)`` of its regression on the others."""
    centred = predictors - predictors.mean(axis=0)
    triangle = _triangle(centred / np.linalg.norm(centred, axis=0))
    return (np.linalg.inv(triangle) ** 2).sum(axis=1)


def breusch_pagan(residuals: Floats, predictors: Floats) -> tuple[float, float]:
    """Koenker's studentised statistic and its p-value, as R's ``bptest``.

    The null hypothesis is that the errors' variance does not depend on the predictors, which are
    given without the constant.
    """
    from scipy.special import chdtrc

    squares = residuals**2 - np.mean(residuals**2)
    explained = np.linalg.qr(predictors - predictors.mean(axis=0))[0].T @ squares
    statistic = float(residuals.size * (explained @ explained) / (squares @ squares))
    return statistic, float(chdtrc(predictors.shape[1], statistic))
