PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PROJECTS = pyproject.toml $(wildcard contrib/*/pyproject.toml)
CONTRIB = $(dir $(wildcard contrib/*/pyproject.toml))

BENCHMARKS ?= $(basename $(notdir $(shell grep -l __main__ tests/benchmarks/*.py)))
LOWEST = $(VENV)-lowest
TESTS ?= -n auto --dist loadfile
PLATFORMS = x86_64-manylinux_2_28 x86_64-pc-windows-msvc aarch64-apple-darwin
PYTHONS = 3.11 3.12 3.13
WINDOWS ?= $(VENV)-windows
WINE = contrib/windows/wine.sh $(WINDOWS)/prefix $(WINDOWS)/python/python.exe
PORTABLE = dist/sensorctl-windows.zip

# The tests start hundreds of commands, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint docs benchmarks lowest platforms windows portable portable-check

demo: $(VENV)/.installed
	$(BIN)/sensorctl solve coverage example:ky4 --sensors 20 --out demo.html

test: $(VENV)/.developing
	$(BIN)/python -m pytest $(TESTS)

docs: $(VENV)/.developing
	$(BIN)/python -m pip install --quiet -e ".[docs]"
	$(BIN)/mkdocs build --strict --config-file docs/site/mkdocs.yml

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

# Run the tests with Python for Windows, under Wine. It needs wine and micromamba.
windows: $(WINDOWS)/.developing
	$(WINE) -m pytest -rfEs $(TESTS)

portable: $(BIN)/uv
	$(BIN)/python contrib/windows/portable.py $(PORTABLE)

# Use the zip under Wine as an engineer would, and compare its answers with this system's.
portable-check: portable $(VENV)/.developing
	$(BIN)/python -m tests.windows.portable $(PORTABLE)

$(WINDOWS)/.developing: $(PROJECTS) | $(BIN)/uv
	mkdir -p $(WINDOWS) && echo '*' >$(WINDOWS)/.gitignore
	$(BIN)/python contrib/windows/runtime.py $(WINDOWS)/python --only-binary :all: \
		--extra dev $(addprefix -r ,$(PROJECTS)) pip editables
	$(WINE) -m pip install --quiet --no-index --no-deps --no-build-isolation \
		--no-warn-script-location $(addprefix -e ,$(dir $(PROJECTS)))
	touch $@

$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv

$(BIN)/python:
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'sensorctl needs Python 3.11 or later')"
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/.developing: $(PROJECTS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev]" $(addprefix -e ,$(CONTRIB))
	touch $@ $(VENV)/.installed
