PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PROJECTS = pyproject.toml $(wildcard contrib/*/pyproject.toml)

BENCHMARKS ?= $(basename $(notdir $(shell grep -l __main__ tests/benchmarks/*.py)))
LOWEST = $(VENV)-lowest
TESTS ?= -n auto --dist loadfile
PLATFORMS = x86_64-manylinux_2_28 x86_64-pc-windows-msvc aarch64-apple-darwin
PYTHONS = 3.11 3.12 3.13

# The tests start hundreds of commands, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint reference benchmarks lowest platforms

demo: $(VENV)/.installed
	$(BIN)/sensorctl solve coverage example:ky4 --sensors 20 --out demo.html

test: $(VENV)/.developing
	$(BIN)/python -m pytest $(TESTS)

reference: $(VENV)/.developing
	$(BIN)/python -m tests.project.reference

lint: $(VENV)/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: $(VENV)/.developing
	$(BIN)/python -m pip install --quiet -e ".[benchmarks]"
	status=0; for name in $(BENCHMARKS); do \
		$(BIN)/python -m tests.benchmarks.$$name || status=1; done; exit $$status

# Test with every declared library at its floor. The floors have wheels for Python 3.11.
lowest: $(BIN)/uv
	$(PYTHON) -m venv --clear $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --only-binary :all: \
		--extra dev $(addprefix -r ,$(PROJECTS))
	$(BIN)/uv pip install --quiet --python $(LOWEST) --no-deps $(addprefix -e ,$(dir $(PROJECTS)))
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))/numba $(LOWEST)/bin/python -m pytest $(TESTS)

# Check that wheels alone install everything on Linux, Windows and macOS 14. Nothing is run there.
platforms: $(BIN)/uv
	for platform in $(PLATFORMS); do for python in $(PYTHONS); do \
		MACOSX_DEPLOYMENT_TARGET=14.0 $(BIN)/uv pip compile --quiet --only-binary :all: \
			--python-platform $$platform --python-version $$python $(PROJECTS) >/dev/null || exit 1; \
		echo "$$platform, Python $$python: resolves"; done; done

$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv

$(BIN)/python:
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'sensorctl needs Python 3.11 or later')"
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/.developing: $(PROJECTS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev]" -e contrib/highs -e contrib/scip -e contrib/dask
	touch $@ $(VENV)/.installed
