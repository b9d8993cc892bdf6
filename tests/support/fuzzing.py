"""Seeded damage to a small simulated file of each format: it must be read, or clearly refused.

For a long run: ``PYTHONPATH=tests python -m support.fuzzing --cases 20000 --seed 1``.
"""

import argparse
import gzip
import io
import random
import re
import resource
import signal
import sys
import tempfile
import warnings
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np

from heliostream.stream import InputError
from support.binary_files import frame, netcdf, network, split_frame, tob1, tob3
from support.reading import FIXTURES, read
from support.weather_files import DWD_HOURLY, epw, surfrad
from support.workbooks import ods, ods_row, xlsx, xlsx_row, zipped

MAX_CPU_S = 5  # for one file
MAX_GROWTH_BYTES = 512 * 2**20  # of the process's peak, over all files
_NUMBERS = [b"0", b"-1", b"60", b"999999999", b"9" * 30, b"1e999", b"nan", b"", "\u0663".encode()]
_BYTES = [b"\0" * 4, b"\xff" * 4, b"\x7f\xff\xff\xff", b"\0\0\0\1", b"\x80", b"\n", b'"', b","]


def originals(folder):
    """A sound file for each parser, by name."""
    table = [("time", "ghi"), ("2024-03-14 12:00", "810")]
    far = '<row r="3"><c r="B3"><v>1</v></c></row>'
    variables = network()
    variables["qc_rsds"] = (["time", "place"], np.ones((5, 2), "i4"), {"flag_masks": [2, 4]})
    compact = "".join(f"20240314,{hour}3000,810.5,-7999\n" for hour in range(10, 16))
    fields = "".join(f"2024;3;14;{hour};30;810,5\n" for hour in range(10, 16))
    return {
        "TOB1": tob1(6),
        "TOB3": tob3(frame(0), split_frame((10, 2), (15, 3)), frame(20)),
        "netCDF 1": netcdf(folder / "1.nc", variables, "NETCDF3_CLASSIC").read_bytes()[:900],
        "netCDF 5": netcdf(folder / "5.nc", variables, "NETCDF3_64BIT_DATA").read_bytes()[:1300],
        "EPW": epw([(1, 30), (1, 60), (2, 30)]).encode(),
        "DWD": DWD_HOURLY.encode(),
        "SURFRAD": surfrad([(810.0, 0), (811.0, 2), (812.0, 0)]).encode(),
        "compact": f"# time UTC+1, lat 5.1 lon 9.2\npvm,klo,ghi\n{compact}\nghi: light".encode(),
        "fields": f"rok;mies;dz;godz;m;ghi\n{fields}".encode(),
        "long": b"time,sensor,value\n14/03/2024 1:00 PM,a,1\n14/03/2024 1:00 PM,b,2 kW\n",
        "gzip": gzip.compress(b"time,a\n1710417600,1\n1710417601,2\n", mtime=0),
        "xlsx": xlsx("".join(xlsx_row(*cells) for cells in table) + far),
        "ods": ods("".join(ods_row(*cells, after=1) for cells in table)),
        **{
            name: (FIXTURES / name).read_bytes()[:2500]
            for name in ("toa5.dat", "smartexplorer.csv", "oahu-native.txt")
        },
    }


def damaged(content, chance):
    """One to three changes: bytes or a number replaced, a part lost or doubled, the end cut off."""
    if content.startswith(b"PK"):  # else the archive's checksum would catch nearly all
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        sheet = list(parts)[-1]
        return zipped(parts | {sheet: damaged(parts[sheet], chance)})
    for _ in range(chance.randint(1, 3)):
        start = chance.randrange(len(content) + 1)
        end, kind = start + chance.choice([1, 4, 40]), chance.randrange(8)
        numbers = list(re.finditer(rb"\d+", content))
        if kind < 2 and numbers:
            (start, end), new = chance.choice(numbers).span(), chance.choice(_NUMBERS)
        elif kind < 6:
            new = chance.choice(_BYTES) if kind < 4 else chance.randbytes(1)
            end = start + len(new)
        elif kind == 6:
            new = content[start:end] * chance.choice([0, 2, 50])
        else:
            end, new = len(content), b""
        content = content[:start] + new + content[end:]
    return content


def fuzz(cases, seed):
    """How many files were read, were refused, and failed. Each failure is printed."""

    def out_of_time(*_):
        raise SystemExit(f"over {MAX_CPU_S} s of CPU")

    signal.signal(signal.SIGPROF, out_of_time)
    outcomes = Counter()
    with tempfile.TemporaryDirectory() as folder:
        files, path = list(originals(Path(folder)).items()), Path(folder, "damaged")
        for _, content in files:
            path.write_bytes(content)
            assert len(read(path, timezone="UTC").samples)
        warnings.simplefilter("error", RuntimeWarning)
        limit = _peak_bytes() + MAX_GROWTH_BYTES
        for case in range(cases):
            name, content = files[case % len(files)]
            path.write_bytes(damaged(content, random.Random(f"{seed} {case}")))
            signal.setitimer(signal.ITIMER_PROF, MAX_CPU_S)
            try:
                samples = read(path, timezone="UTC", reading={"apply_flags": True}).samples
                assert np.isfinite(samples.value).all()
                outcomes["read"] += 1
            except InputError:
                outcomes["refused"] += 1
            except KeyboardInterrupt:
                raise
            except BaseException as error:  # a panic in Rust is no Exception
                print(f"case {case} of seed {seed}, {name}: {error!r:.300}", flush=True)
                outcomes["failed"] += 1
            signal.setitimer(signal.ITIMER_PROF, 0)
            assert _peak_bytes() < limit, f"case {case} of seed {seed}, {name}: too much memory"
    return outcomes


def _peak_bytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak * 1024


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    found = fuzz(**vars(parser.parse_args()))
    print(dict(found))
    sys.exit(bool(found["failed"]))
