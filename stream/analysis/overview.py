"""The results of the daily stage: as JSON for the daemon, and as text for ``daily``."""

from dataclasses import dataclass
from datetime import date as Date
from json import loads
from typing import Any

import polars as pl

from ..checks.finding import UNITS
from ..checks.health import UNJUDGED
from ..daily.forecast import pooled_scores
from ..daily.quality import LEVELS
from ..daily.tests import PEERS
from ..errors import InputError
from ..formatting import duration, listed, number, printable, text_table, wrapped
from ..serialization import jsonable
from ..site.zones import ONE_DAY
from ..store.reading import read
from ..store.store import Store
from ..store.strays import recorded_days
from .smoothing import threshold_grid
from .thresholds import RECENT_DAYS, ScaleSummary, scale_summary, thresholds

_MOST_ROWS = 70
_MOST_WITH_EVIDENCE = 6  # in `latest`, which a page asks for every second
_PAIRS_SHOWN = 10
_SCALES_SHOWN = 10
_SUSPECT = [f"{reason}_slots" for reason, level in LEVELS.items() if level == "suspect"]
_LIGHT_COLUMNS = {
    "Wh/m2": ("insolation_wh_m2", 0),
    "clear sky": ("clear_sky_index", 2),
    "CV p50": ("cv_p50", 3),
    "60 s p99": ("ramp_60s_p99_w_m2", 0),
    "VI": ("variability_index", 1),
    "DARR": ("darr", 1),
}


def standing_findings(store: Store, with_evidence: int) -> list[dict[str, Any]]:
    """The rows of `findings`, of which the first `with_evidence` keep their evidence, parsed."""
    return _parsed(_findings_table(store), with_evidence)


def latest(store: Store) -> dict[str, Any]:
    """For JSON: `findings`, `health`, `models`, and the last `date`, its `tests` and `forecast`."""
    days = recorded_days(store, "days")
    return jsonable(
        {
            "date": days[-1] if days else None,
            "findings": standing_findings(store, _MOST_WITH_EVIDENCE),
            "health": _newest(store, "health"),
            "models": _newest(store, "models").drop("result", strict=False),
            "tests": _of_day(store, "tests", days[-1]) if days else [],
            "forecast": _skills(_of_day(store, "forecast", days[-1])) if days else [],
        }
    )


@dataclass(frozen=True)
class Overview:
    """One day's tables, correlation over the days up to it, and the store's findings and models."""

    date: Date
    days: pl.DataFrame
    thresholds: pl.DataFrame
    tests: pl.DataFrame
    forecast: pl.DataFrame
    over_days: ScaleSummary
    health: pl.DataFrame
    models: pl.DataFrame
    findings: pl.DataFrame

    def to_dict(self) -> dict[str, Any]:
        """The results for JSON, without the large tables `pairs` and `cv_points`."""
        bulky = ("pairs", "cv_points")
        over_days = {key: value for key, value in vars(self.over_days).items() if key not in bulky}
        models = [
            {**row, "result": row["result"] and loads(row["result"])}
            for row in self.models.to_dicts()
        ]
        parsed = {"findings": _parsed(self.findings, len(self.findings)), "models": models}
        return jsonable({"findings": None, **vars(self), "over_days": over_days, **parsed})

    def summary(self) -> str:
        """The findings in words and tables."""
        sections = [
            *_findings(self.findings),
            *_sensors(self.date, self.days),
            *_correlation(self.thresholds, self.over_days),
            *_forecast(self.forecast),
            *_verdicts("Tests on the day's minute means", self.tests),
            *_models(self.models),
            *_health(self.health),
        ]
        return "\n\n".join(sections)


def overview(store: Store, day: Date | None = None) -> Overview:
    """The findings for a day: by default the last complete one of the store's last two."""
    known = store.days("days")
    if not known:
        raise InputError(f"{store.path} has no computed day yet")
    if day is None:
        last = (recorded_days(store, "days") or known)[:-3:-1]
        whole = (each for each in last if _of_day(store, "days", each)["complete"].any())
        day = next(whole, last[0])
    elif day not in known:
        raise InputError(f"{store.path} has no day {day}; its days are {known[0]} to {known[-1]}")
    over_days = scale_summary(
        store, days=[each for each in store.days("scales") if each <= day][-RECENT_DAYS:]
    )
    scales = _of_day(store, "scales", day)
    return Overview(
        day,
        _of_day(store, "days", day),
        thresholds(scales) if len(scales) else over_days.thresholds.clear(),
        _of_day(store, "tests", day),
        _of_day(store, "forecast", day),
        over_days,
        _newest(store, "health"),
        _newest(store, "models"),
        _findings_table(store),
    )


def _of_day(store: Store, table: str, day: Date) -> pl.DataFrame:
    return read(store, table, start=day, end=day + ONE_DAY).drop("date", strict=False)


def _newest(store: Store, table: str) -> pl.DataFrame:
    rows = read(store, table)
    return rows.filter(pl.col("date") == pl.col("date").max()).drop("date")


def _findings_table(store: Store) -> pl.DataFrame:
    """The standing findings by kind, and within a kind the largest first."""
    rank = pl.col("kind").replace_strict(list(UNITS), range(len(UNITS)), default=len(UNITS))
    return _newest(store, "findings").sort(rank, -pl.col("size").abs(), maintain_order=True)


def _parsed(findings: pl.DataFrame, with_evidence: int) -> list[dict[str, Any]]:
    return [
        {**row, "evidence": loads(row["evidence"]) if number < with_evidence else None}
        for number, row in enumerate(findings.to_dicts())
    ]


def _findings(findings: pl.DataFrame) -> list[str]:
    if findings.is_empty():
        return []
    rows = findings.head(_MOST_ROWS).select("kind", "message", "advice").rows()
    lines = []
    for kind, message, advice in rows:
        words, *to_paste = advice.split("\n")
        lines.append(wrapped(f"- {kind}: {message} {words}").replace("\n", "\n  "))
        lines += [f"      {printable(line)}" for line in to_paste]
    title = f"Findings ({len(findings):,}); `heliostream report` plots their evidence"
    more = [f"(and {len(findings) - _MOST_ROWS:,} more)"] * (len(findings) > _MOST_ROWS)
    return ["\n".join([title, *lines, *more])]


def _sensors(day: Date, days: pl.DataFrame) -> list[str]:
    sections = [f"{day}: {len(days):,} sensors, {days['complete'].sum():,} with a complete day"]
    days = days.with_columns(suspect_slots=pl.sum_horizontal(_SUSPECT))
    flags = {"impossible": ("impossible_slots", 0), "suspect": ("suspect_slots", 0)}
    others = {"mean": ("mean", 1), "min": ("min", 1), "max": ("max", 1), "Wh": ("energy_wh", 0)}
    light = pl.col("role") == "irradiance"
    for rows, wanted in ((days.filter(light), _LIGHT_COLUMNS), (days.filter(~light), others)):
        if rows.is_empty():
            continue
        shown = {key: column for key, column in wanted.items() if rows[column[0]].count()}
        shown |= {key: column for key, column in flags.items() if rows[column[0]].sum()}
        lines = [
            (
                row["sensor"],
                f"{row['coverage']:.0%}" + (" " if row["complete"] else "*"),
                *(number(row[name], decimals) for name, decimals in shown.values()),
            )
            for row in rows.head(_MOST_ROWS).to_dicts()
        ]
        more = f"\n(and {len(rows) - _MOST_ROWS:,} more)" if len(rows) > _MOST_ROWS else ""
        sections.append(text_table(("sensor", "coverage", *shown), lines) + more)
    if not days["complete"].all():
        sections[-1] += "\n* incomplete: kept out of the tests"
    for reason in (reason for reason, level in LEVELS.items() if level != "missing"):
        if names := days.filter(pl.col(f"{reason}_slots") > 0)["sensor"].to_list():
            sections[-1] += f"\n{reason} (see the table `quality`): {listed(names)}"
    return sections


def _correlation(limits: pl.DataFrame, over: ScaleSummary) -> list[str]:
    sections = []
    if len(limits):
        title = "Threshold scale: from it on, a pair's correlation stays at 0.5 or more"
        sections.append(f"{title}\n{threshold_grid(limits, _PAIRS_SHOWN)}")
    by_scale = over.by_scale.filter(signal="irradiance")
    if len(by_scale):
        by_scale = by_scale.gather_every(-(-len(by_scale) // _SCALES_SHOWN))
        spaced = over.by_distance.filter(signal="irradiance")
        header, lines = ["scale", "r0 p10", "p50", "p90", "0.5 or more"], []
        for row in by_scale.to_dicts():
            cells = [number(row[share], 2) for share in ("p10", "p50", "p90")]
            lines.append([duration(row["scale_s"]), *cells, f"{row['correlated']:.0%}"])
            if len(spaced):
                classes = spaced.filter(scale_s=row["scale_s"])["r0"]
                lines[-1] += (
                    [number(r0, 2) for r0 in classes[[0, -1]]] if len(classes) else ["-"] * 2
                )
        header += ["nearest pairs", "farthest"] if len(spaced) else []
        kind = "" if over.complete else "incomplete "
        count = f"{len(over.days)} {kind}day" + "s" * (len(over.days) > 1)
        sections.append(
            f"Correlation of irradiance by scale, over {count}\n{text_table(header, lines)}"
        )
    if len(over.cv_check):
        header = ["threshold", "cases", "CV", "error %, c from other days", "error %, c = 0"]
        lines = [[side, *map(number, rest, (0, 4, 1, 1))] for side, *rest in over.cv_check.rows()]
        sections.append(f"Predicting the band CV of a pair's sum\n{text_table(header, lines)}")
    return sections


def _skills(forecast: pl.DataFrame) -> list[dict[str, Any]]:
    """For each horizon, the scores of all the sensors' forecasts together."""
    if forecast.is_empty():
        return []
    return pooled_scores(forecast).drop_nulls("skill").to_dicts()


def _forecast(forecast: pl.DataFrame) -> list[str]:
    skills = [
        f"{row['skill']:z.2f} at {row['horizon_s']} s"
        + (f" (over {row['share']:.0%} of the lit slots)" if row["share"] < 1 else "")
        for row in _skills(forecast)
    ]
    return [f"Forecast skill against persistence: {', '.join(skills)}"] if skills else []


def _verdicts(title: str, tests: pl.DataFrame) -> list[str]:
    if tests.is_empty():
        return []
    alike = tests.group_by("x", "verdict", "reason", maintain_order=True).agg("y")
    lines = []
    for x, verdict, reason, names in alike.rows():
        everyone = len(names) == len(tests.filter(x=x)) > 2
        subject = f"all {len(names):,} pyranometers" if everyone else listed(names)
        lines.append(f"  {subject} on {x}: {verdict}" + (f" ({reason})" if reason else ""))
    return ["\n".join([title, *lines])]


def _models(models: pl.DataFrame) -> list[str]:
    if models.is_empty():
        return []
    of_peers = pl.col("x").eq_missing(PEERS)
    peers = models.filter(of_peers).with_columns(reason=None)
    lines = [
        printable(f"  {row['model']}: {row['finding']}")
        for row in models.filter(~of_peers).to_dicts()
    ]
    sections = _verdicts("Tests on the daily means", peers)
    return [*sections, "\n".join(["Models", *lines])] if lines else sections


def _health(health: pl.DataFrame) -> list[str]:
    if health.is_empty():
        return []
    counts = health.group_by("state", maintain_order=True).len().rows()
    lines = ["Sensor health: " + ", ".join(f"{state} ({count:,})" for state, count in counts)]
    limits = health.filter(pl.col("state").is_in(UNJUDGED)).unique("state", maintain_order=True)
    return ["\n".join([*lines, *(f"  {printable(message)}" for message in limits["message"])])]
