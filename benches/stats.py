"""``heliostream-bench stats``: ADF and Engle-Granger against statsmodels and arch."""

import functools
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from ..stream.cli.options import Json
from ..stream.serialization import to_json
from .races.command import Quick

_ROWS = 365
_MAX_LAG = 16  # ours by default, and the peers are held to it
_BATCH, _QUICK_BATCH = 1000, 50
_SINGLES, _QUICK_SINGLES = 20, 2
_RULES = {"aic": "aic", "sic": "bic"}
_LEGEND = """
Times are per series of simulated days, from the arrays to the p-value, with the lag chosen among 0
to 16. The peers have no batch form. speed: the faster peer's time over this one's.
differs: the largest relative difference of the statistic from ours."""

# A test of y and x by a rule for the lag, giving the statistic and the p-value.
Test = Callable[[Any, Any, Any], tuple[Any, Any]]


@dataclass(frozen=True)
class PeerTiming:
    """One contender in one race."""

    test: str
    lags: str
    contender: str
    per_series_s: float
    speed: float | None
    differs: float


def stats(quick: Quick = False, as_json: Json = False) -> None:
    """Race the unit-root and cointegration tests against statsmodels and arch."""
    import numpy as np

    from . import timing

    count, singles = (_QUICK_BATCH, _QUICK_SINGLES) if quick else (_BATCH, _SINGLES)
    random = np.random.default_rng(0)
    x = 300 + random.normal(size=(count, _ROWS)).cumsum(axis=1)
    y = 2.4 * x + random.normal(size=x.shape)
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        results = [
            found
            for test, entries in _entries().items()
            for rule in _RULES
            for found in _race(test, rule, entries, y, x, singles, rounds=1 if quick else 9)
        ]
    machine = timing.hardware(["statsmodels", "arch"])
    if as_json:
        print(to_json({"hardware": machine, "rows": _ROWS, "batch": count, "results": results}))
        return
    print(timing.describe_hardware(machine))
    for test in dict.fromkeys(one.test for one in results):
        timing.print_table(
            f"{test}, {_ROWS} rows, in batches of {count:,}",
            ["contender", "lag by", "time", "speed", "differs"],
            (
                [
                    one.contender,
                    one.lags.upper(),
                    timing.duration(one.per_series_s),
                    one.speed and f"{one.speed:,.1f}x",
                    f"{one.differs:.0e}",
                ]
                for one in results
                if one.test == test
            ),
        )
    print(_LEGEND)
    if missing := [name for name in ("statsmodels", "arch") if not find_spec(name)]:
        print(f"Not installed: {', '.join(missing)}. The extra `bench` has them.")


def _race(
    test: str, rule: str, entries: dict[str, Test], y: Any, x: Any, singles: int, rounds: int
) -> list[PeerTiming]:
    """Each contender on the first ``singles`` series, one by one, and the batches on all."""
    from .timing import best_times

    def statistics(name: str) -> Any:
        if "batch" in name:
            return entries[name](y, x, rule)[0]
        return [entries[name](y[row], x[row], rule)[0] for row in range(singles)]

    answers = {name: statistics(name) for name in entries}
    calls = {name: functools.partial(statistics, name) for name in entries}
    times = {name: s / len(answers[name]) for name, s in best_times(calls, rounds=rounds).items()}
    peer_s = min((s for name, s in times.items() if "heliostream" not in name), default=math.nan)
    return [
        PeerTiming(
            test,
            rule,
            name,
            times[name],
            None if math.isnan(peer_s) else peer_s / times[name],
            max(
                abs(a / b - 1) for a, b in zip(answers[name], answers["heliostream"], strict=False)
            ),
        )
        for name in entries
    ]


def _entries() -> dict[str, dict[str, Test]]:
    """Of each test, the contenders that are installed."""
    from ..kernels import stats as ours
    from ..kernels.threads import one_thread

    def figures(result: Any) -> tuple[Any, Any]:
        return result.statistic, result.p_value

    unit_root: dict[str, Test] = {
        "heliostream": lambda _, x, rule: figures(ours.adf(x, lags=rule)),
        "heliostream batch": lambda _, x, rule: figures(ours.adf_batch(x, lags=rule)),
    }
    relation: dict[str, Test] = {
        "heliostream": lambda y, x, rule: figures(ours.engle_granger(y, x, lags=rule)),
        "heliostream batch": lambda y, x, rule: figures(ours.engle_granger_batch(y, x, lags=rule)),
    }
    for entries in unit_root, relation:
        entries["heliostream batch, one thread"] = one_thread()(entries["heliostream batch"])
    if find_spec("statsmodels"):
        from statsmodels.tsa.stattools import adfuller, coint

        def first_two(result: Any) -> tuple[Any, Any]:
            return result[0], result[1]

        unit_root["statsmodels"] = lambda _, x, rule: first_two(
            adfuller(x, _MAX_LAG, autolag=_RULES[rule])
        )
        relation["statsmodels"] = lambda y, x, rule: first_two(
            coint(y, x, maxlag=_MAX_LAG, autolag=_RULES[rule])
        )
    if find_spec("arch"):
        from arch.unitroot import ADF, engle_granger

        def by_arch(test: Any, rule: str, *series: Any, **options: Any) -> tuple[Any, Any]:
            result = test(*series, max_lags=_MAX_LAG, method=_RULES[rule], **options)
            return result.stat, result.pvalue

        unit_root["arch"] = lambda _, x, rule: by_arch(ADF, rule, x)
        unit_root["arch, low memory"] = lambda _, x, rule: by_arch(ADF, rule, x, low_memory=True)
        relation["arch"] = lambda y, x, rule: by_arch(engle_granger, rule, y, x)
    return {"ADF": unit_root, "Engle-Granger": relation}
