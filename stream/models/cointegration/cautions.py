"""Warnings about a verdict of the cointegration model."""

from ....kernels.stats.formatting import LEVEL
from ....kernels.stats.verdicts import COINTEGRATED, NOT_COINTEGRATED, STATIONARY
from ...formatting import listed
from .result import Cointegration


def cautions(result: Cointegration, cointegrated_on_all: bool) -> tuple[str, ...]:
    """What a reader should know before relying on the verdict."""
    notes, names = [], (result.y, *result.kept)
    if result.verdict == NOT_COINTEGRATED:
        notes.append(
            "The long-run relation may be spurious: rely on the regression in differences."
        )
    if cointegrated_on_all:
        gone = listed([name for name in result.x if name not in result.kept])
        notes.append(f"With {gone}, dropped for its daily changes, the series are cointegrated.")
    wandering = [name for name in names if result.columns[name].order != 0]
    if result.verdict == STATIONARY and wandering:
        notes.append(f"A unit root is not rejected for {listed(wandering)}.")
    if result.verdict == COINTEGRATED and (
        others := [name for name in names if result.columns[name].order != 1]
    ):
        notes.append(
            f"The test assumes an order of 1, which ADF does not find for {listed(others)}."
        )
    doubted = [
        name
        for name in names
        if name not in wandering
        and (own := result.columns[name].levels.kpss)
        and own.p_value < LEVEL
    ]
    if doubted:
        notes.append(
            f"KPSS rejects stationarity for {listed(doubted)} where ADF rejects a unit root: a "
            "season or a shift of level does that."
        )
    if result.trend == "n":
        notes.append(
            "Without a constant, ADF almost never rejects a unit root in a positive series."
        )
    return tuple(notes)
