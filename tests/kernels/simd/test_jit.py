import importlib
import os
import subprocess
import sys
import warnings

import pytest

from heliostream.kernels.simd import jit

HELPER = """
from heliostream.kernels.simd.jit import compiled

@compiled
def offset():
    return {offset}
"""
LOOPS = """
from heliostream.kernels.simd.jit import compiled
from cached_helper import offset

@compiled
def double(x):
    return 2 * x + offset()
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports two small modules afresh, as a new process would, and calls the loop."""
    (tmp_path / "cached_helper.py").write_text(HELPER.format(offset=1))
    (tmp_path / "cached_loops.py").write_text(LOOPS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")

    def run():
        monkeypatch.setattr(jit._FailSafeCache, "warned", False)
        jit._fingerprint.cache_clear()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            double = importlib.import_module("cached_loops").double
            answer = double(20)
        del sys.modules["cached_loops"], sys.modules["cached_helper"]
        return answer, sum(double.stats.cache_hits.values()), [str(w.message) for w in caught]

    return run


def test_a_second_start_loads_from_the_cache(start):
    assert start() == (41, 0, [])
    assert start() == (41, 1, [])


def test_a_change_to_a_helper_in_another_file_is_compiled_in(start, tmp_path):
    start()
    (tmp_path / "cached_helper.py").write_text(HELPER.format(offset=100))
    assert start() == (140, 0, [])


def flip_machine_code(content):
    middle = len(content) // 3
    return content[:middle] + bytes([content[middle] ^ 0xFF]) + content[middle + 1 :]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [("nbi", lambda _: b""), ("nbc", lambda content: content[:100]), ("nbc", flip_machine_code)],
)
def test_a_damaged_cache_gives_one_warning_and_is_mended(start, tmp_path, suffix, damage):
    start()
    for file in tmp_path.glob(f"__pycache__/*.{suffix}"):
        file.write_bytes(damage(file.read_bytes()))
    answer, hits, (warning,) = start()
    assert (answer, hits) == (41, 0)
    assert "damaged" in warning
    assert start() == (41, 1, [])


def test_a_cache_that_cannot_be_replaced_gives_one_warning(start, tmp_path):
    start()
    for file in tmp_path.glob("__pycache__/*.nbi"):
        file.unlink()
        file.mkdir()
    answer, _, messages = start()
    assert (answer, len(messages)) == (41, 1)


def test_a_read_only_install_without_a_home_gives_one_warning(start, tmp_path):
    # A file where the folder should be stops root too, which permissions would not.
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked / "none"))
    done = subprocess.run(
        [sys.executable, "-Walways", "-c", "import cached_loops; print(cached_loops.double(20))"],
        cwd=tmp_path,
        env=os.environ | places,
        capture_output=True,
        text=True,
    )
    assert done.stdout == "41\n"
    assert done.stderr.count("without their cache") == 1


def test_loading_from_the_cache_does_not_import_the_compiler(start, tmp_path):
    start()
    program = "import sys, cached_loops; print(cached_loops.double(20), *sys.modules)"
    environment = {name: text for name, text in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    printed = subprocess.check_output(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment, text=True
    ).split()
    assert printed[0] == "41"
    assert not {"numba.np.linalg", "scipy.linalg"} & set(printed)
