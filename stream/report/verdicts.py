"""The sections on the daily stage's tests, and on the models that the site has the inputs for."""

import json
import warnings
from dataclasses import replace
from typing import Any

import polars as pl

from ...kernels.stats.formatting import format_p
from ...kernels.stats.verdicts import COINTEGRATED, NOT_COINTEGRATED, STATIONARY
from ..daily.tests import PEERS
from ..errors import InputError
from ..formatting import Badge, Table, number
from ..models.registry import FEWEST_DAYS, applicable_models, lacking
from ..models.table import NOT_FITTED
from ..store.reading import read
from ..store.store import Store
from .blocks import Block, Needs, Section, Text
from .models.sections import TITLES, model_section

_COUNTED = (COINTEGRATED, STATIONARY, NOT_COINTEGRATED)
_YEAR_DAYS = 364  # between the first day and the last
_A_YEAR = "needs a year of complete days, and better two: any less shows the season, not wear."
_SENSORS = {
    "power": "a power meter",
    "irradiance": "a pyranometer",
    "pm2_5": "a sensor of dust (PM2.5 or PM1)",
    "temperature": "a sensor of temperature, humidity or wind",
}


def verdict_sections(store: Store) -> list[Section]:
    """The tests, a section for each model that could be fitted, and what the others need."""
    models = read(store, "models")
    models = models.filter(pl.col("date") == pl.col("date").max()).to_dicts()
    failed = {row["model"]: row["finding"] for row in models if row["verdict"] == NOT_FITTED}
    sections, unmet = [_tests(store, [row for row in models if row["x"] == PEERS])], {}
    for model, needs in lacking(store).items():
        unmet[model] = f"needs {' and '.join(_SENSORS[roles[0]] for roles in needs)}."
    for job in applicable_models(store):
        try:
            if job.model in failed:
                raise InputError(failed[job.model])
            with warnings.catch_warnings(action="ignore"):
                result = job.fit(store)
        except InputError as error:
            unmet[job.model] = f"is not fitted. {str(error).replace(str(store.path), 'the store')}"
            continue
        if job.model == "degradation" and (result.last_day - result.first_day).days < _YEAR_DAYS:
            unmet[job.model] = f"{_A_YEAR} There are {result.energy.n} so far."
            continue
        section = model_section(result, store)
        blocks = [*map(Text, section.findings), *section.blocks]
        sections.append(replace(section, blocks=blocks, findings=_headline(job.model, result)))
    blocks = [Needs(title, unmet[model]) for model, title in TITLES.items() if model in unmet]
    title = "Other models" if len(sections) > 1 else "Models"
    return sections + [Section("models", title, blocks)] * bool(blocks)


def _headline(model: str, result: Any) -> list[str]:
    """The findings for the top of the page: not the weather fit, nor a confounded loss rate."""
    if model == "weather" or (model == "degradation" and result.confounded):
        return []
    if model != "cointegration":
        return [result.finding]
    if result.verdict == STATIONARY and result.long_run:
        return [
            f"Over {result.rows:,} days, a straight line in {' and '.join(result.kept)} explains "
            f"{result.long_run.r_squared:.1%} of the variance of daily {result.y}."
        ]
    return [result.finding] if result.verdict in _COUNTED else []


def _tests(store: Store, peers: list[dict]) -> Section:
    tests, blocks = read(store, "tests"), list[Block]()
    if len(tests) and tests["verdict"].is_in(_COUNTED).any():
        blocks.append(_within_days(tests))
    else:
        need = "need a complete day of two pyranometers, or of one and a power meter."
        blocks.append(Needs("Tests within a day", need))
    if tested := [row for row in peers if row["verdict"] in _COUNTED]:
        blocks.append(_over_days(tested))
    else:
        need = f"need {FEWEST_DAYS['cointegration']} complete days of two pyranometers."
        blocks.append(Needs("Tests of sensors over the days", need))
    return Section("tests", "Tests", blocks)


def _within_days(tests: pl.DataFrame) -> Table:
    verdict = pl.col("verdict")
    counts = tests.group_by("y", "x", maintain_order=True).agg(
        *((verdict == each).sum().alias(each) for each in _COUNTED),
        untested=(~verdict.is_in(_COUNTED)).sum(),
        slope=pl.col("slope").filter(verdict.is_in(_COUNTED)).median(),
    )
    rows = [[y, x, *map(str, days), number(slope, 3)] for y, x, *days, slope in counts.rows()]
    header = ["Series", "Against", "Cointegrated", "Stationary", "Neither", "Untested", "Slope"]
    caption = (
        "Counts of days, by the verdict on their minute means, and the median slope. Cointegrated "
        "series keep to one relation; stationary ones do not wander, so the question does not "
        "arise. Peers are the median of the other pyranometers."
    )
    return Table("Within each day", header, rows, caption, 2, True)


def _over_days(peers: list[dict]) -> Table:
    rows = []
    for row in peers:
        test = json.loads(row["result"])
        verdict = Badge(row["verdict"], "warn" if row["verdict"] == NOT_COINTEGRATED else "")
        figures = [str(row["rows"]), number(test["slope"], 3), number(test["statistic"], 2)]
        rows.append([row["y"], verdict, *figures, format_p(test["p_value"])])
    header = ["Sensor", "Verdict", "Days", "Slope", "Engle-Granger", "p"]
    caption = "Each pyranometer's daily means against the median of its peers."
    return Table("Over the days", header, rows, caption, 2, True)
