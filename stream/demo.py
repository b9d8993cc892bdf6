"""A simulated site, replayed into a store."""

import tempfile
from datetime import date, datetime, time, timedelta
from pathlib import Path

import pyarrow.feather as feather

from .analysis.replay_summary import Summary
from .errors import InputError
from .replay import Progress, replay
from .report.writing import ABOUT_FILE
from .simulate import Fault, Simulation
from .site.zones import parse_zone
from .store.store import Store

FIRST_DAY = date(2024, 2, 20)
_LOGGED = (time(6), time(19))  # the logger sleeps at night, which halves the store
_STEP, _LATE_S = -0.04, 6


def demo_simulation(days: int, seed: int) -> Simulation:
    """Nine pyranometers, a PV plant and a thermometer.

    One pyranometer reads low in the last third of the days, and another's clock is late in the
    last sixth.
    """

    def before_end(count: int) -> datetime:
        day = FIRST_DAY + timedelta(days - count)
        return datetime.combine(day, time(), parse_zone(Simulation.timezone))

    faults = (Fault("ghi_05", before_end(days // 3), step=_STEP),) * (days >= 3)
    faults += (Fault("ghi_03", before_end(days // 6), late_s=_LATE_S),) * (days >= 6)
    return Simulation(sensors=9, seed=seed, spread_m=600, missing=0.0005, faults=faults)


def truth(simulation: Simulation) -> str:
    """A sentence that states the simulation's true cloud motion and faults."""
    faults = "".join(
        f"; {fault.sensor} "
        + (f"is stamped {fault.late_s} s late" if fault.late_s else f"reads {-fault.step:.0%} low")
        + f" from {fault.start:%Y-%m-%d}"
        for fault in simulation.faults
    )
    return (
        f"Simulated data: clouds at {simulation.speed_ms:g} m/s from {simulation.from_deg:g} "
        f"degrees{faults}."
    )


def replay_simulation(simulation: Simulation, days: int, out: Path, progress: Progress) -> Summary:
    """Write a log for each day, replay them, and leave the truth for the store's report."""
    if Store.exists(out) and not _is_simulated(Store(out), simulation):
        raise InputError(f"{out} holds other data, which simulated samples must not join")
    zone = parse_zone(simulation.timezone)
    with tempfile.TemporaryDirectory() as logs:
        for number in range(days):
            day = FIRST_DAY + timedelta(days=number)
            table = simulation.table(*(datetime.combine(day, edge, zone) for edge in _LOGGED))
            feather.write_feather(table, f"{logs}/{day}.arrow")
            progress("simulating", (number + 1) / days)
        summary = replay(logs, out, simulation.site, progress=progress)
    (out / ABOUT_FILE).write_text(f"{truth(simulation)}\n", "utf-8")
    return summary


def _is_simulated(store: Store, simulation: Simulation) -> bool:
    """Whether a store is empty or has only this simulation's sensors, at its location."""
    here = store.site.location == simulation.site.location
    return not store.names or (here and set(store.names) <= set(simulation.names))
