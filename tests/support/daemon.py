"""The real daemon on loopback, and batches for it."""

from contextlib import contextmanager

import polars as pl
import pyarrow as pa

from heliostream.benches.daemon.served import Client, Served
from heliostream.stream import Daemon, Site, replay
from support.programs import HELIOSTREAM
from support.stores import SHORT, assert_same_tables, long, saved


def serve(out, *options, **keys):
    """``heliostream serve`` as installed. See `Served`."""
    return Served(out, *options, program=[HELIOSTREAM], **keys)


@contextmanager
def inside(out, site=None, *, tls_ca=None, **keys):
    """A daemon in this process, which starts far sooner, as a `Client` that has it as `daemon`."""
    site = site or Site(analysis=SHORT)
    with Daemon(out, site, **{"flight": "127.0.0.1:0", "http": "127.0.0.1:0", **keys}) as daemon:
        client = Client(daemon.flight_url, daemon.http_url, keys.get("token"), tls_ca)
        client.daemon = daemon
        yield client


def assert_equals_replay(out, *frames, site=None):
    """A store has the tables that `replay` makes of some frames, bit for bit."""
    rows = pl.concat(frame if "sensor" in frame.columns else long(frame) for frame in frames)
    replay(
        saved(rows, out.parent / "input.parquet"),
        out.parent / "replayed",
        site or Site(analysis=SHORT),
    )
    assert_same_tables(out, out.parent / "replayed")


def short_site(folder, text=""):
    """A site file with the short analysis, after some `text` of its own."""
    analysis = "".join(f"{key} = {value}\n" for key, value in SHORT.items())
    path = folder / "site.toml"
    path.write_text(f"{text}\n[analysis]\n{analysis}")
    return path


def batch(frame: pl.DataFrame) -> pa.RecordBatch:
    """A frame as one Arrow batch."""
    return frame.to_arrow().combine_chunks().to_batches()[0]
