import importlib
import subprocess
import sys

import numpy as np
import pytest

from heliostream.kernels import cross_correlation, decompose, moving_average, rolling_cv
from support.awkward_signals import assert_same_bits, cloudy

X = cloudy(3, 200).round()


def read_only(x):
    x = x.copy()
    x.flags.writeable = False
    return x


def unaligned(x):
    return np.frombuffer(b"\0" + x.tobytes(), offset=1).reshape(x.shape)


FORMS = {
    "read-only": read_only,
    "float32": lambda x: x.astype(np.float32),
    "int16": lambda x: x.astype(np.int16),
    "big-endian": lambda x: x.astype(">f8"),
    "column-major": np.asfortranarray,
    "strided": lambda x: np.repeat(x, 2, axis=1)[:, ::2],
    "backwards": lambda x: x[::-1].copy()[::-1],
    "columns": lambda x: np.pad(x, ((0, 0), (3, 11)), constant_values=3e38)[:, 3:-11],
    "unaligned": unaligned,
    "lists": np.ndarray.tolist,
}


def every_kernel(x):
    return (
        moving_average(x, 20, centered=True, min_count=1),
        rolling_cv(x, 20),
        decompose(x, [3, 20]),
        cross_correlation(x, 50, step=10, max_lag=5, curve=True).curve,
    )


@pytest.mark.parametrize("form", FORMS)
def test_any_real_array_gives_the_same_result(form):
    for found, expected in zip(every_kernel(FORMS[form](X)), every_kernel(X), strict=True):
        assert_same_bits(found, expected)


def test_masked_samples_are_missing():
    masked = np.ma.masked_greater(X, 670)
    assert_same_bits(rolling_cv(masked, 20), rolling_cv(masked.filled(np.nan), 20))


def test_a_broadcast_row_is_read_for_each_sensor():
    found = moving_average(np.broadcast_to(X[0], (2, 200)), 20)
    assert_same_bits(found[1], moving_average(X[0], 20))


def correlate(x=X, window=50, **options):
    return cross_correlation(x, window, **{"step": 10, "max_lag": 5, **options})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: moving_average(X, 0), "window must be at least 1"),
        (lambda: moving_average(X, 2.5), "window must be a whole number"),
        (lambda: moving_average(X, True), "window must be a whole number"),
        (lambda: moving_average(X, np.array(2.5)), "window must be a whole number"),
        (lambda: moving_average(X, 10**30), "window must be at most"),
        (lambda: moving_average(X, 5, min_count=6), "cannot exceed the window"),
        (lambda: moving_average(X, 5, min_count=0), "min_count must be at least 1"),
        (lambda: moving_average(X[None], 5), "1-D or"),
        (lambda: moving_average(3.0, 5), "1-D or"),
        (lambda: moving_average(X + 1j, 5), "real numbers"),
        (lambda: moving_average(["a"], 5), "real numbers"),
        (lambda: rolling_cv(X, 5, min_mean=np.nan), "min_mean"),
        (lambda: decompose(X, [8, 4]), "must increase"),
        (lambda: decompose(X, [4, 4]), "must increase"),
        (lambda: decompose(X, [0, 4]), "at least 1"),
        (lambda: decompose(X, 4), "list of windows"),
        (lambda: correlate(X[0]), "to have pairs"),
        (lambda: correlate(step=0), "step must be at least 1"),
        (lambda: correlate(max_lag=-1), "max_lag must be at least 0"),
        (lambda: correlate(pairs=[(0, 3)]), "from 0 to 2"),
        (lambda: correlate(pairs=[(-1, 0)]), "from 0 to 2"),
        (lambda: correlate(pairs=[0, 1]), "of shape"),
        (lambda: correlate(pairs=[(0.5, 1)]), "whole numbers"),
    ],
)
def test_a_bad_argument_is_refused_by_name(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_importing_the_kernels_loads_no_statistics():
    # numba itself imports the bare scipy package, to check its version.
    code = "import sys, numba; known = set(sys.modules); "
    code += "from heliostream.kernels import *; "
    code += "print(*(set(sys.modules) - known))"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "heliostream.kernels.moving" in loaded
    assert not [name for name in loaded if name.startswith(("scipy", "heliostream.kernels.stats"))]


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_column_is_taken_with_its_nulls_and_a_whole_frame_is_refused(library):
    frame = importlib.import_module(library).DataFrame({"a": [1, None, 3, 4], "b": [1, 2, 3, 4]})
    assert moving_average(frame["a"], 2, min_count=1).tolist() == [1, 1, 3, 3.5]
    with pytest.raises(ValueError, match="time down its rows"):
        moving_average(frame, 2)
