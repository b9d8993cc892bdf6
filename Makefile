PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := .venv-lowest
LOWEST_TESTS ?= tests/stream/test_replay.py tests/stream/store tests/stream/cli tests/test_layout.py

.PHONY: demo test test-lowest lint types-product types-benches bench clean

demo: $(VENV)/.run
	$(BIN)/heliostream demo --out demo-store

test: lint
	bash .ci/install-programs
	$(BIN)/python -m compileall -q kernels stream benches
	$(BIN)/pytest -n 2 --dist worksteal $(PYTEST_ARGS)

# The main job, and then its tests, with each direct dependency at the lowest version that
# pyproject.toml allows. LOWEST_TESTS=tests runs them all.
test-lowest: $(LOWEST)/.installed
	rm -rf $(LOWEST)/demo-store
	$(LOWEST)/bin/heliostream demo --days 2 --out $(LOWEST)/demo-store
	$(LOWEST)/bin/pytest $(LOWEST_TESTS) $(PYTEST_ARGS)

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(MAKE) --no-print-directory -j2 types-product types-benches

# The product must also suit Windows. The benchmarks are for Linux.
types-product:
	$(BIN)/pyright --pythonpath $(BIN)/python --pythonplatform Windows kernels stream

types-benches:
	$(BIN)/pyright --pythonpath $(BIN)/python benches

bench: $(VENV)/.test
	$(BIN)/heliostream-bench

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "heliostream needs Python 3.11 or later: set PYTHON=")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

# pip would byte-compile on one core, and also the libraries' own tests.
$(VENV)/.test: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --editable '.[test]'
	-$(BIN)/python -m compileall -qq -j0 -x '/tests?/' $(VENV)/lib
	touch $@ $(VENV)/.run

$(LOWEST)/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/pip install --quiet uv
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --editable '.[test]'
	touch $@

clean:
	rm -rf $(VENV) $(LOWEST) demo-store build dist *.egg-info
