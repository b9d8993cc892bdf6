"""The table `models`: what the tests and the papers' models say of all the days together."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from ...kernels.summaries import median_of_others
from ..daily import tests
from ..errors import InputError
from ..serialization import to_json
from ..store.store import Store
from .registry import FEWEST_DAYS, ModelJob

TOO_FEW_DAYS, NOT_FITTED = "too few days", "not fitted"
SCHEMA = pl.Schema(
    {
        **dict.fromkeys(("model", "y", "x"), pl.String()),
        "rows": pl.Int32(),
        **dict.fromkeys(("verdict", "finding", "result"), pl.String()),
    }
)


def model_row(job: ModelJob, store: Store) -> tuple:
    """A row of `SCHEMA`. If the model fails, the error becomes the row's finding."""
    subject = job.model, job.y, ", ".join(job.x) or None
    if shortfall := job.shortfall(store):
        return (*subject, None, TOO_FEW_DAYS, shortfall, None)
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            result = job.fit(store)
            rows, verdict = _outcome(job.model, result)
            return (*subject, rows, verdict, result.finding, to_json(result, indent=None))
    except InputError as error:
        # Leave out the store's path, so that the row depends on the samples alone.
        cause = str(error).replace(f" {store.path}`", "`").replace(str(store.path), "the store")
    except (OSError, MemoryError):
        raise  # transient: the table stays stale and is computed again
    except Exception as error:
        cause = f"the fit failed with {type(error).__name__}: {error}"
    return (*subject, None, NOT_FITTED, _sentence(cause), None)


def _outcome(model: str, result: Any) -> tuple[int, str]:
    """The number of rows that were fitted, and the verdict in a few words."""
    if model == "cointegration":
        return result.rows, result.verdict
    if model == "weather":
        better = result.best.held_out.rmse < result.mean_held_out.rmse
        return result.n, "better than the mean" if better else "no better than the mean"
    if model == "soiling":
        if not result.effect.detectable:
            return result.n, "no effect of dust"
        return (
            result.n,
            f"power {'falls' if result.effect.percent.upper < 0 else 'rises'} with dust",
        )
    change = result.change
    if result.confounded:
        return result.energy.n, "under two years"
    if change is None or not change.significant:
        return result.energy.n, "no trend"
    return result.energy.n, "falling" if change.estimate < 0 else "rising"


def peer_rows(names: Sequence[str], level: np.ndarray) -> list[tuple]:
    """Rows of `SCHEMA` for pyranometers of one orientation, from their daily means."""
    if len(names) < 2:
        return []
    level = level if level.shape[1] else np.full((len(names), 1), np.nan)
    rows = []
    for row in tests.against_peers(names, level, median_of_others(level), "days"):
        test = dict(zip(tests.SCHEMA, row, strict=True))
        if test["reason"]:
            finding = f"{test['y']} against its peers: {test['reason']}."
        else:
            finding = (
                f"{test['y']} and its peers' median are {test['verdict']} over {test['rows']} "
                f"days, with a slope of {test['slope']:.3f}."
            )
        tried = test["rows"] >= FEWEST_DAYS["cointegration"]
        result = to_json(test, indent=None) if tried else None
        rows.append(("cointegration", *row[:4], finding, result))
    return rows


def _sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:].rstrip('.')}."
