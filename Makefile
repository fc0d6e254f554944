# Each target installs what it needs into .venv, or a folder named after it.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Which tests to run, as pytest's arguments. Default: all.
TESTS ?=
PYTEST := -m pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder $(TESTS)
# A version, which uv finds or downloads, or a path.
OLDEST_PYTHON ?= $(shell sed -n 's/^requires-python = ">=\(.*\)"/\1/p' pyproject.toml)
# The newest for which scikit-bio and Numba have wheels.
NEWEST_PYTHON ?= 3.14
UV := $(VENV)-uv/bin/uv

.PHONY: demo test test-oldest test-newest lint docs bench mutants

demo: $(VENV)/has-core
	$(BIN)/skbio-lsq demo

test: $(VENV)/has-test
	$(BIN)/python $(PYTEST)

# Each direct dependency at its floor in pyproject.toml, or at its latest release.
test-oldest: TESTED_PYTHON = $(OLDEST_PYTHON)
test-oldest: RESOLUTION = lowest-direct
test-newest: TESTED_PYTHON = $(NEWEST_PYTHON)
test-newest: RESOLUTION = highest
test-oldest test-newest: test-%: | $(UV)
	$(UV) venv -q --clear --python $(TESTED_PYTHON) $(VENV)-$*
	$(UV) pip install --python $(VENV)-$* --resolution $(RESOLUTION) -e ".[test,test-cuda]"
	$(VENV)-$*/bin/python $(PYTEST)

lint: $(VENV)/has-lint $(VENV)/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

docs: $(VENV)/has-docs $(VENV)/has-plot
	$(BIN)/sphinx-build -W --keep-going -q docs build/site

bench: $(VENV)/has-core
	$(BIN)/python -m benchmarks $(SUITES)

# MUTANTS takes files and options, as in MUTANTS="binary.cu --keep-kills".
mutants: $(VENV)/has-test
	$(BIN)/python -m tests.backends.cuda.mutation $(MUTANTS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@

$(UV):
	$(PYTHON) -m venv $(VENV)-uv
	$(VENV)-uv/bin/python -m pip install -q "uv>=0.8"
