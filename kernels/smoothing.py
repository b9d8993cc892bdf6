"""How much adding two signals smooths them."""

import numpy as np
from numpy.typing import ArrayLike

from .arguments import Floats, real_array

# A correlation that was computed may pass 1 by its rounding.
_ROUNDING = 1e-7


def pair_cv(
    mean_a: ArrayLike,
    std_a: ArrayLike,
    mean_b: ArrayLike,
    std_b: ArrayLike,
    correlation: ArrayLike = 0.0,
) -> Floats:
    """The coefficient of variation of ``a + b``, from their means, deviations and correlation.

    ``sqrt(std_a**2 + std_b**2 + 2 * correlation * std_a * std_b) / (mean_a + mean_b)``: equations
    5 to 7 of Calif and Soubdhan (2014), with the cross term that the variance of a sum has. It is
    NaN where the summed mean is not positive or an argument is missing, except that a flat signal
    needs no correlation.

    Parameters
    ----------
    mean_a, std_a, mean_b, std_b : arrays that broadcast, all in one unit
    correlation : array, from -1 to 1; 0 for independent signals

    Examples
    --------
    >>> float(pair_cv(500, 30, 500, 40))
    0.05
    """
    named = {"mean_a": mean_a, "std_a": std_a, "mean_b": mean_b, "std_b": std_b}
    named["correlation"] = correlation
    arrays = [real_array(name, value) for name, value in named.items()]
    mean_a, std_a, mean_b, std_b, r = (np.where(np.isinf(array), np.nan, array) for array in arrays)
    if (std_a < 0).any() or (std_b < 0).any():
        raise ValueError("a standard deviation cannot be negative")
    if (np.abs(r) > 1 + _ROUNDING).any():
        raise ValueError("correlation must lie between -1 and 1")
    product, mean = std_a * std_b, mean_a + mean_b
    # In this form no term is negative, so signals that nearly cancel lose no digits.
    cross = np.where(product == 0, 0.0, 2 * (1 + np.clip(r, -1, 1)) * product)
    return np.sqrt((std_a - std_b) ** 2 + cross) / np.where(mean > 0, mean, np.nan)
