"""The wavelet variability model (Lave, Kleissl and Stein, 2013), with the scales of pvlib's."""

import math

import numpy as np

from .footprint import PlantShape

_LONGEST_LEVEL = 12


def wavelet_weights(footprint: PlantShape, speed_ms: float, period_s: int) -> np.ndarray:
    """The weights with which `weighted_means` turns one sensor's light into the plant's.

    A mode is the difference of two successive centred means. The model shrinks each by the root of
    its mean correlation over the plant, and leaves the longest mean as it is.
    """
    scales_s = period_s * 2.0 ** np.arange(_LONGEST_LEVEL - math.ceil(math.log2(period_s)))
    gains = np.sqrt(footprint.mean_correlation(speed_ms / 2 * scales_s))
    return np.diff(gains, prepend=0.0, append=1.0)
