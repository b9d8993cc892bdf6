"""``heliostream-bench findings``: how well the checks name faults put into real measurements."""

from collections import defaultdict
from importlib import import_module
from pathlib import Path
from statistics import median
from typing import Annotated, Any

import typer

from ...stream.cli.options import Json
from ...stream.errors import InputError
from ...stream.serialization import to_json

# Modules of this folder. Each has `trials(data: Path, quick: bool) -> Iterable[Trial]`.
CASES: tuple[str, ...] = (
    # One module to a line.
    "clocks",
    "exposure",
    "levels",
    "station",
)


def findings(
    data: Annotated[Path, typer.Argument(help="The folder with dtu/, oahu/ and the other data.")],
    only: Annotated[str | None, typer.Option(help="Run one module of cases.")] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Run a few trials of each case.")] = False,
    as_json: Json = False,
) -> None:
    """Put faults into real measurements, and count how many the checks name, and how soon."""
    from ...stream.formatting import number, text_table
    from .trials import outcome

    if only is not None and only not in CASES:
        raise InputError(f"no cases {only!r}; there are {', '.join(CASES)}")
    outcomes = defaultdict(list)
    for name in [only] if only else CASES:
        for trial in import_module(f".{name}", __package__).trials(data, quick):
            outcomes[trial.case, trial.data, bool(trial.kind)].append(outcome(trial))
    rows = [_row(case, of, faulty, found) for (case, of, faulty), found in outcomes.items()]
    rows.sort(key=lambda row: row["named_pct"] is None)  # the sound rows last
    if as_json:
        print(to_json(rows))
        return
    header = ("case", "data", "trials", "named, %", "median days", "false", "sound sensor-years")
    decimals = {"trials": 0, "named_pct": 0, "median_delay_days": 0, "false_findings": 0}
    decimals["sound_sensor_years"] = 1
    lines = [
        [row["case"], row["data"], *(number(row[key], places) for key, places in decimals.items())]
        for row in rows
    ]
    print(text_table(header, lines, 2))


def _row(case: str, data: str, faulty: bool, outcomes: list) -> dict[str, Any]:
    delays = [each.delay_days for each in outcomes if each.delay_days]
    return {
        "case": case,
        "data": data,
        "trials": len(outcomes),
        "named_pct": 100 * len(delays) / len(outcomes) if faulty else None,
        "median_delay_days": median(delays) if delays else None,
        "false_findings": sum(len(each.false) for each in outcomes),
        "sound_sensor_years": sum(each.sound_sensor_days for each in outcomes) / 365.25,
        "false": sorted((found for each in outcomes for found in each.false), key=str),
    }
