"""The real daemon on loopback, and batches for it."""

import polars as pl
import pyarrow as pa

from heliostream.benches.daemon.served import Served
from support.programs import HELIOSTREAM
from support.stores import SHORT


def serve(out, *options, **keys):
    """``heliostream serve`` as installed. See `Served`."""
    return Served(out, *options, program=[HELIOSTREAM], **keys)


def short_site(folder, text=""):
    """A site file with the short analysis, after some `text` of its own."""
    analysis = "".join(f"{key} = {value}\n" for key, value in SHORT.items())
    path = folder / "site.toml"
    path.write_text(f"{text}\n[analysis]\n{analysis}")
    return path


def batch(frame: pl.DataFrame) -> pa.RecordBatch:
    """A frame as one Arrow batch."""
    return frame.to_arrow().combine_chunks().to_batches()[0]
