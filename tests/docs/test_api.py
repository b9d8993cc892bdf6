"""docs/api.md says what the docstrings say, and their examples run."""

import doctest
import inspect
import runpy
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

API = runpy.run_path(str(Path(__file__).resolve().parents[2] / "docs" / "generate_api.py"))
NAMES = [(package, name) for package in API["PACKAGES"] for name in API["public_names"](package)]


def test_the_page_is_up_to_date():
    is_current = API["PAGE"].read_text(encoding="utf-8") == API["render"]()
    assert is_current, "run: python docs/generate_api.py"


@pytest.mark.parametrize(("package", "name"), NAMES)
def test_examples_print_what_they_show(package, name, tmp_path, monkeypatch):
    names = API["public_names"](package)
    value = names[name]
    assert value.__doc__
    assert inspect.isclass(value) or ">>> " in value.__doc__, "a public function needs an example"
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    runner = doctest.DocTestRunner(verbose=False, optionflags=flags)
    for number, documented in enumerate([value, *API["members"](value).values()]):
        (tmp_path / str(number)).mkdir()
        monkeypatch.chdir(tmp_path / str(number))
        scope = {"np": np, "pa": pa, "Path": Path, **names}
        text, report = inspect.getdoc(documented), []
        examples = doctest.DocTestParser().get_doctest(text, scope, name, None, 0)
        assert not runner.run(examples, out=report.append).failed, "".join(report)
