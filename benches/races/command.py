"""``heliostream-bench kernels``: each kernel against every installed peer."""

import enum
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...stream.cli.options import HoldS, Json, SiteFile, Timezone
from ...stream.errors import InputError
from ...stream.serialization import to_json

if TYPE_CHECKING:
    from .judging import RaceResult

_QUICK_SENSORS, _QUICK_SLOTS = 4, 6000
_LEGEND = """
speed: the fastest peer's time over this one's. copy: this time over a plain copy of our output.
first call: compiling or loading, on a small input; no other figure includes it.
differs: the share of values that differ from ours by more than 1e-6.
spike, flat: the largest error hours after one reading of 9.9e9, and on a stuck stretch, against two
passes in extended precision. "invalid" is NaN for a number, or a number where there is none."""


class Kernel(enum.StrEnum):
    """What can be raced."""

    MOVING_AVERAGE = "moving_average"
    ROLLING_CV = "rolling_cv"
    DECOMPOSE = "decompose"
    CROSS_CORRELATION = "cross_correlation"


File = Annotated[
    Path | None,
    typer.Option("--file", metavar="FILE", help="Race on your own data, not on simulated data."),
]
Only = Annotated[
    list[Kernel] | None,
    typer.Option(
        "--only", metavar="KERNEL", help=f"Race just this; can be repeated. {', '.join(Kernel)}."
    ),
]
Quick = Annotated[bool, typer.Option("--quick", help="Small sizes: a check, not a measurement.")]


def kernels(
    file: File = None,
    site: SiteFile = None,
    timezone: Timezone = None,
    hold_s: HoldS = None,
    only: Only = None,
    quick: Quick = False,
    as_json: Json = False,
) -> None:
    """Race each kernel against every installed peer, after checking that the answers agree."""
    from ...stream.site.site import Site
    from .. import timing
    from . import entries, inputs, judging

    size = (_QUICK_SENSORS, _QUICK_SLOTS) if quick else (inputs.SENSORS, inputs.SLOTS)
    if file is not None:
        x = inputs.from_file(file, Site.load(site, timezone=timezone, hold_s=hold_s), *size)
    elif site or timezone or hold_s is not None:
        raise InputError("--site, --timezone and --hold-s say how to read a file: give --file too")
    else:
        x = inputs.simulated(*size)
    peers = judging.installed_peers()
    machine = timing.hardware(peers)
    missing = [name for name in entries.PEERS if name not in peers]
    skipped = dict.fromkeys(
        missing, "not installed; pip install '.[bench]' in the checkout adds it"
    )
    chosen = list(dict.fromkeys(only or Kernel))
    if len(x) < 2 and Kernel.CROSS_CORRELATION in chosen:
        chosen.remove(Kernel.CROSS_CORRELATION)
        skipped[Kernel.CROSS_CORRELATION] = "it needs two sensors"
    data, share = str(file or "simulated"), float((x != x).mean())
    if not as_json:
        print(f"{timing.describe_hardware(machine)}\nData: {data}, {share:.2%} missing")
        for name, reason in skipped.items():
            print(f"Skipped {name}: {reason}")

    outcomes = []
    for kernel in chosen:
        print(f"racing {kernel}", file=sys.stderr)
        outcomes.append(judging.run_race(entries.RACES[kernel](x), peers, 1 if quick else 15))
        if not as_json:
            _show(outcomes[-1])
    compile_s = None if quick or only else judging.compile_times()
    if as_json:
        about = {"hardware": machine, "data": data, "missing": share, "skipped": skipped}
        print(to_json({**about, "races": outcomes, "compile_s": compile_s}))
        return
    print(_LEGEND)
    for name, time_s in (compile_s or {}).items():
        print(f"Compiling {name}, once for an install: {timing.duration(time_s)}")


def _show(outcome: "RaceResult") -> None:
    from ..timing import duration, print_table

    def error(size: float | None) -> str:
        return "invalid" if size is None else f"{size:.0e}" if size else "0"

    rows = [
        (
            result.name,
            duration(result.time_s),
            duration(result.ns_per_sample / 1e9),
            result.speed_over_fastest_peer and f"{result.speed_over_fastest_peer:.2f}x",
            f"{result.time_over_copy:.1f}x",
            duration(result.first_call_s),
            f"{100 * result.disagreeing:.2g}%" if result.disagreeing < 0.99 else "all",
            error(result.error_after_spike),
            error(result.error_on_flat),
        )
        for result in outcome.contenders
    ]
    title = f"{outcome.kernel}: {outcome.sensors} x {outcome.slots:,} samples, {outcome.settings}"
    columns = "", "time", "a sample", "speed", "copy", "first call", "differs", "spike", "flat"
    print_table(title, columns, rows)
    if outcome.time_with_gaps_over_without is not None:
        print(f"With the data's gaps we take {outcome.time_with_gaps_over_without:.2f}x as long.")
