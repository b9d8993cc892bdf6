"""Add logs to a store and compute all that they touch."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from os import PathLike
from pathlib import Path

from ..kernels.threads import cores
from .analysis.replay_summary import Summary, summarise
from .compute.refresh import refresh
from .compute.roles import check_roles, reading_site
from .compute.workers import Cluster, on_threads
from .errors import InputError
from .site.site import Site
from .sources.inputs import Input, open_inputs
from .store.intake import EXPIRED, Intake
from .store.rebuilding import source_manifests
from .store.store import Store
from .store.writer import StoreWriter
from .tabular.samples import ReadStats

Location = str | PathLike[str]
Progress = Callable[[str, float], None]


def replay(
    inputs: Location | Iterable[Location],
    out: Location,
    site: Site | Location | None = None,
    *,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Summary:
    """Add logs to a store, and compute all that they touch.

    If any input cannot be read, the store stays as it was. An interrupted replay resumes when it
    is run again.

    Parameters
    ----------
    inputs : path or iterable of paths
        Files, folders or ``"-"`` (standard input), in any order. Of two values for one sensor and
        stamp, that of the later input wins.
    out : path
        The store. It is made if it does not exist.
    site : Site or path, optional
        Replaces the store's settings. By default they stay, and a new store that is made from
        another's samples takes that one's.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then compute the days.
    progress : callable, optional
        Called with the stage, "reading" or "computing", and the share done, from 0 to 1.

    Returns
    -------
    Summary
        What was read and found.

    Examples
    --------
    >>> _ = Path("log.csv").write_text("time,ghi\\n2024-06-01T12:00:00Z,812\\n")
    >>> replay("log.csv", "store").added
    1
    """
    paths = [inputs] if isinstance(inputs, str | PathLike) else list(inputs)
    if not paths:
        raise InputError("there is nothing to replay: name a file or a folder")
    if site is not None and not isinstance(site, Site):
        site = Site.load(site)
    report = progress or (lambda stage, share: None)
    stats, sources = ReadStats(), source_manifests(paths)
    if site is None and len(sources) == 1 and not Store.exists(out):
        site = sources[0].site
    with ExitStack() as stack:
        runner = stack.enter_context(closing(Cluster(scheduler))) if scheduler else on_threads
        store = stack.enter_context(StoreWriter(out, site))
        opened = open_inputs([Path(path) for path in paths], reading_site(store, site), stats)
        with ThreadPoolExecutor(min(cores(), 4)) as pool, closing(Intake(store, pool)) as intake:
            intake.zone = intake.zone or (sources[0].zone if sources else None)
            _read(opened, intake, report)
            for source in sources:
                intake.described.update(source.site.found)
            days = intake.days
            if not days:
                raise InputError(_why_empty(opened, stats, intake))
            change = store.commit(intake, pool)
        if intake.expired:
            stats.aside[EXPIRED] += intake.expired
        for doubt in check_roles(store, days):
            stats.doubt(doubt)
        kept_in = store.save_rejected(stats.kept)
        computed = refresh(
            store,
            runner=runner,
            progress=lambda done, total: report("computing", done / total if total else 1.0),
        )
        return summarise(store, days, change, stats, computed=len(computed), kept_in=kept_in)


def _read(inputs: list[Input], intake: Intake, report: Progress) -> None:
    sizes = [max(source.size_bytes, 1) for source in inputs]
    done, total = 0, sum(sizes)
    for source, size in zip(inputs, sizes, strict=True):
        for batch in source.batches():
            intake.put(batch)
            report("reading", (done + size * source.progress) / total)
        done += size
    report("reading", 1.0)


def _why_empty(inputs: list[Input], stats: ReadStats, intake: Intake) -> str:
    causes = [f"{count:,} set aside ({reason})" for reason, count in stats.aside.items()]
    if stats.missing:
        causes.append(f"{stats.missing:,} values missing")
    if intake.expired:
        causes.append(f"{intake.expired:,} {EXPIRED}")
    names = ", ".join(source.name for source in inputs[:3]) + (", ..." if len(inputs) > 3 else "")
    return f"{names}: no sample to store" + (f": {'; '.join(causes)}" if causes else "")
