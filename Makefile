PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PROJECTS = pyproject.toml $(wildcard contrib/*/pyproject.toml)

.PHONY: demo test lint reference benchmarks

demo: $(VENV)/.installed
	$(BIN)/sensorctl solve coverage example:ky4 --sensors 20 --out demo.html

test: $(VENV)/.developing
	$(BIN)/python -m pytest -n auto --dist loadfile

reference: $(VENV)/.developing
	$(BIN)/python -m tests.project.reference

lint: $(VENV)/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: $(VENV)/.developing
	$(BIN)/python -m pip install --quiet -e ".[benchmarks]"
	for name in coverage testcover contamination impact length scale; do \
		$(BIN)/python -m tests.benchmarks.$$name || exit 1; done

$(BIN)/python:
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'sensorctl needs Python 3.11 or later')"
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/.developing: $(PROJECTS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev]" -e contrib/highs -e contrib/scip -e contrib/dask
	touch $@ $(VENV)/.installed
