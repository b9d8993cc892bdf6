import json
import random
import shutil
import tarfile
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from heliostream.stream import InputError, Site, read, replay, verify
from heliostream.stream.tables import TABLES
from support.programs import heliostream
from support.stores import MIDNIGHT, SHORT, assert_same_tables, cloudy, saved, snapshot

RELEASED = Path(__file__).resolve().parents[3] / "fixtures" / "release-0.1" / "store.tar.gz"


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """Ten simulated minutes either side of a midnight."""
    folder = tmp_path_factory.mktemp("sound")
    log = saved(cloudy(1200, start=MIDNIGHT - 600), folder / "log.parquet")
    replay(log, folder / "store", Site(analysis=SHORT))
    return folder / "store"


@pytest.fixture
def store(sound, tmp_path):
    return shutil.copytree(sound, tmp_path / "store")


def parts(store, table="*"):
    return sorted(store.glob(f"{table}/date=*/*.parquet"))


def flip(path, bit):
    content = bytearray(path.read_bytes())
    content[bit // 8] ^= 1 << bit % 8
    path.write_bytes(content)


def test_none_of_a_thousand_flipped_bits_is_read_as_data(store):
    chance, files = random.Random(0), parts(store)
    for trial in range(1000):
        path = chance.choice(files)
        bits = 8 * path.stat().st_size
        bit = chance.randrange(bits - 4000 if trial % 4 == 0 else 0, bits) % bits  # footers too
        flip(path, bit)
        with pytest.raises(InputError, match=r"is damaged.*verify.*--repair"):
            read(store, path.parents[1].name, start=path.parent.name[5:])
        flip(path, bit)
    assert verify(store).whole


def test_no_flipped_bit_of_the_manifest_is_read_as_a_setting(store, sound):
    path, chance = store / "store.json", random.Random(1)
    expected = read(sound, "days")
    for bit in chance.sample(range(8 * path.stat().st_size), 60):
        flip(path, bit)
        if verify(store).whole:  # the flip spared every value
            kept, now = (json.loads(one.read_bytes()) for one in (sound / "store.json", path))
            assert list(now.values()) == list(kept.values())
        else:
            assert verify(store, repair=True).whole
        assert_frame_equal(read(store, "days"), expected)
        shutil.copy(sound / "store.json", path)


@pytest.mark.parametrize("harm", ["flip", "delete", "delete the folder"])
def test_repair_restores_each_derived_table(store, sound, harm):
    tables = [table for table in TABLES[1:] if parts(store, table)]
    assert len(tables) >= 10
    for table in tables:
        path = parts(store, table)[0]
        if harm == "flip":
            flip(path, 100)
        else:
            path.unlink() if harm == "delete" else shutil.rmtree(store / table)
        with pytest.raises(InputError, match="--repair"):
            read(store, table)
        assert str(path.relative_to(store)) in [one.path for one in verify(store).damage]
        result = verify(store, repair=True)
        assert result.whole and result.repaired
        assert_frame_equal(read(store, table), read(sound, table), check_exact=True)
    assert_same_tables(store, sound)


def test_lost_samples_stay_reported_until_their_logs_are_replayed(store, sound):
    flip(parts(store, "samples")[0], 999)
    assert "replay the logs of 2024-06-01" in heliostream("verify", store, status=1).stdout
    assert not verify(store, repair=True).whole
    assert not verify(store).whole
    assert len(list(store.glob("aside/damaged/*"))) == 1
    assert_frame_equal(read(store, "variation"), read(sound, "variation"))
    replay(sound.parent / "log.parquet", store)
    assert json.loads(heliostream("verify", store, "--json").stdout)["whole"]
    assert_same_tables(store, sound)


def test_verify_changes_nothing(store):
    before = snapshot(store)
    assert verify(store).files == len(parts(store))
    assert snapshot(store) == before


def test_a_lost_manifest_comes_back_from_its_copy(store, sound):
    (store / "store.json").unlink()
    for attempt in (lambda: read(store, "days"), lambda: replay(sound / "samples", store)):
        with pytest.raises(InputError, match=r"store\.json is missing.*--repair"):
            attempt()
    assert not verify(store).whole
    assert verify(store, repair=True).whole
    assert (store / "store.json").read_bytes() == (sound / "store.json").read_bytes()


def test_without_the_copy_it_is_rebuilt_from_the_samples_and_the_site(store, sound):
    (store / "store.json").unlink()
    shutil.rmtree(store / ".inventory")
    with pytest.raises(InputError, match="do not follow -07:00"):
        verify(store, repair=True, site=Site(timezone="-07:00"))
    assert verify(store, repair=True, site=Site(analysis=SHORT)).whole
    assert_same_tables(store, sound)


def test_a_released_store_is_whole_and_gains_checksums(tmp_path):
    with tarfile.open(RELEASED) as archive:
        archive.extractall(tmp_path, filter="data")
    store = next(tmp_path.rglob("store.json")).parent
    found, samples = verify(store), read(store, "samples")
    assert found.whole and found.without_checksum == found.files > 10
    found = verify(store, repair=True)
    assert found.whole and not found.without_checksum
    assert_frame_equal(read(store, "samples"), samples)
    flip(parts(store, "samples")[0], 2000)
    assert not verify(store).whole


def test_the_files_stay_plain_parquet(sound):
    scanned = pl.scan_parquet(sound / "samples", hive_partitioning=False).collect()
    assert_frame_equal(scanned.sort("time", "sensor"), read(sound, "samples"))
