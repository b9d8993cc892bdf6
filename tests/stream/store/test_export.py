import io

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from heliostream.stream import InputError, Site, export, read, replay
from heliostream.stream.tables import TABLES
from support.programs import heliostream
from support.stores import MIDNIGHT, SHORT, cloudy, long, saved


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    rows = long(cloudy(1200, start=MIDNIGHT - 600, names=["a", 'b,"x"', "=1+1"]))
    replay(saved(rows, folder / "log.parquet"), folder / "store", Site(analysis=SHORT))
    return folder / "store"


@pytest.mark.parametrize("table", TABLES)
def test_a_file_has_the_rows_that_read_gives(store, tmp_path, table):
    expected = read(store, table)
    assert export(store, table, tmp_path / "out.parquet").rows == len(expected)
    assert_frame_equal(pl.read_parquet(tmp_path / "out.parquet"), expected)
    export(store, table, tmp_path / "out.csv")
    assert pl.read_csv(tmp_path / "out.csv", infer_schema=False).shape == expected.shape


def test_csv_keeps_every_digit_and_runs_no_formula(store):
    span = ["--start", "2024-06-01T23:59", "--end", "2024-06-02T00:01"]
    text = heliostream("export", store, "samples", "--sensor", "=1+1", *span).stdout
    rows = pl.read_csv(io.StringIO(text), try_parse_dates=True)
    expected = read(store, "samples", start=span[1], end=span[3], sensors=["=1+1"])
    assert_frame_equal(rows, expected.with_columns(sensor=pl.lit("'=1+1")), check_exact=True)


def test_a_mistake_leaves_no_file(store, tmp_path):
    with pytest.raises(InputError, match="no table 'band'"):
        export(store, "band", tmp_path / "out.csv")
    with pytest.raises(InputError, match="no sensor 'z'"):
        export(store, "bands", tmp_path / "out.csv", sensors=["z"])
    assert not list(tmp_path.iterdir())
