"""Samples that lost their stamp to a later value, kept so that a replay can restore them."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pyarrow as pa

from ..site.zones import to_datetime
from ..system import sync_folder
from ..tabular.batches import to_batch
from ..tabular.ordering import Change, ordered
from ..tabular.samples import Samples
from .parts import Part, write_rows

FOLDER = Path("aside", "replaced")


def ordered_keeping(
    samples: Samples, held: int, work: Path, replaced: list[Part]
) -> tuple[Samples, Change]:
    """As `ordered`. The values that it drops for others are staged, and added to `replaced`."""
    kept, change = ordered(samples, held)
    if change.conflicts:
        rows = samples.take(np.lexsort((samples.time_us, samples.sensor)))
        same_stamp = (np.diff(rows.sensor) == 0) & (np.diff(rows.time_us) == 0)
        lost = rows.take(np.flatnonzero(same_stamp & (np.diff(rows.value) != 0)))
        replaced.append(write_rows(work, pa.Table.from_batches([to_batch(lost)])))
    return kept, change


def keep_replaced(store: Path, work: Path, replaced: Iterable[Part]) -> None:
    """Move staged files into `FOLDER`. Their names follow from their content."""
    for part in replaced:
        folder = store / FOLDER
        folder.mkdir(parents=True, exist_ok=True)
        name = f"{to_datetime(part.start_us):%Y-%m-%dT%H%M%SZ}_{part.checksum}.parquet"
        if (folder / name).exists():
            part.staged_path(work).unlink()
        else:
            part.staged_path(work).rename(folder / name)
            sync_folder(folder)
