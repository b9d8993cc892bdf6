import os
import subprocess
import sys

import numpy as np

from support.awkward_signals import cloudy

PROGRAM = """
import sys, numpy as np
from heliostream import kernels
from heliostream.kernels import stepped
from heliostream.kernels.simd import lanes
x = np.load(sys.argv[1])
np.savez(
    sys.argv[2],
    width=lanes.WIDTH,
    cv=kernels.rolling_cv(x, 61),
    layers=kernels.decompose(x, [5, 100]),
    r=kernels.cross_correlation(x, 200, step=20, max_lag=70, curve=True).curve,
    means=stepped.centred_means(x, [3, 300], first=0, step=7, count=100, origin=5),
)
"""


def test_a_cpu_without_vector_extensions_gives_the_answers_of_this_one(tmp_path):
    x = cloudy(3, 700)
    x[1, [3, 333, 699]] = np.nan
    np.save(tmp_path / "x.npy", x)
    for name, cpu in {"host": {}, "plain": {"NUMBA_CPU_NAME": "generic"}}.items():
        command = [sys.executable, "-c", PROGRAM, tmp_path / "x.npy", tmp_path / name]
        subprocess.run(command, env=os.environ | cpu, check=True)
    with np.load(tmp_path / "host.npz") as host, np.load(tmp_path / "plain.npz") as plain:
        assert plain["width"] == 4
        for name in ("cv", "layers", "r", "means"):
            np.testing.assert_allclose(plain[name], host[name], rtol=1e-10, atol=1e-10)
