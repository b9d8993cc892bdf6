import subprocess
import sys
from importlib import import_module

import pytest


@pytest.mark.parametrize("name", ["kernels", "kernels.stats", "stream"])
def test_every_listed_name_can_be_imported_and_no_other(name):
    package = import_module(f"heliostream.{name}")
    assert [getattr(package, name).__name__ for name in package.__all__] == package.__all__
    assert set(package.__all__) <= set(dir(package))
    assert not hasattr(package, "no_such_name")


def test_a_module_imported_first_does_not_hide_the_function_of_its_name():
    script = (
        "import heliostream.stream.replay; from heliostream.stream import replay; print(replay)"
    )
    assert subprocess.check_output([sys.executable, "-c", script]).startswith(b"<function replay")
