"""P-values and critical values of the Dickey-Fuller and Engle-Granger statistics."""

import math

from .mackinnon_tables import BODY, CRITICAL, LEFT_TAIL, RANGES

MOST_SERIES = len(RANGES["c"])

_NORMAL_QUANTILES = {"1%": -2.3263478740, "5%": -1.6448536270, "10%": -1.2815515655}


def p_value(statistic: float, trend: str, series: int = 1) -> float:
    """The asymptotic chance of a statistic this low if each of ``series`` is a random walk."""
    lowest, joint, highest = RANGES[trend][series - 1]
    if statistic < lowest:
        return 0.0
    if statistic > highest:
        return 1.0
    if statistic <= joint:
        a, b, c = LEFT_TAIL[trend][series - 1]
        d = 0.0
    else:
        a, b, c, d = BODY[trend][series - 1]
    quantile = a + statistic * (b + statistic * (c + statistic * d))
    return 0.5 * math.erfc(-quantile / math.sqrt(2))


def critical_values(rows: int, trend: str, series: int = 1) -> dict[str, float]:
    """The statistics below which a unit root is rejected at 1%, 5% and 10%.

    For several series without a constant they are asymptotic: where ``p_value`` has those levels.
    """
    if series > len(CRITICAL[trend]):
        a, b, c = LEFT_TAIL[trend][series - 1]
        return {
            level: (math.sqrt(b * b - 4 * c * (a - quantile)) - b) / (2 * c)
            for level, quantile in _NORMAL_QUANTILES.items()
        }
    return {
        level: a + (b + (c + d / rows) / rows) / rows
        for level, (a, b, c, d) in zip(_NORMAL_QUANTILES, CRITICAL[trend][series - 1], strict=True)
    }
