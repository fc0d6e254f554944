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
# The one that sees Debian's QIIME 2.
DEBIAN_PYTHON ?= /usr/bin/python3
QIIME2 := $(VENV)-qiime2
QIIME2_PACKAGES := qiime q2-types q2cli python3-venv
AS_ROOT = $(if $(filter 0,$(shell id -u)),,sudo)

.PHONY: demo test test-oldest test-newest test-hosts test-qiime2 test-pypi-hosts lint docs bench mutants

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

test-hosts: test-qiime2 test-pypi-hosts

test-qiime2: HOST_TESTS = test_qiime2.py
test-pypi-hosts: HOST_TESTS = test_cogent3.py test_nextstrain.py test_snakemake.py
# On a fresh, built install, with neither the checkout on the path nor its pytest settings.
test-qiime2 test-pypi-hosts: test-%: $(VENV)-%/has-host
	$(VENV)-$*/bin/python -m pip install -q --force-reinstall --no-deps .
	$(VENV)-$*/bin/python -I -m pytest -c /dev/null --rootdir . --confcutdir tests/hosts \
		--import-mode importlib -p no:cacheprovider -ra $(addprefix tests/hosts/,$(HOST_TESTS))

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

# Debian's QIIME 2 needs the caps; the floors hide Debian's copies, which are too old for ours.
# Its qiime script would start Debian's Python, so the environment gets one of its own.
$(QIIME2)/has-host: pyproject.toml
	dpkg -s $(QIIME2_PACKAGES) > /dev/null 2>&1 || { $(AS_ROOT) apt-get update -qq \
		&& $(AS_ROOT) apt-get install -y -qq --no-install-recommends $(QIIME2_PACKAGES); }
	$(DEBIAN_PYTHON) -m venv --system-site-packages $(QIIME2)
	$(QIIME2)/bin/python -m pip install -q . "pandas<3" "click<8.2" "pytest>=8.2" \
		"coverage>=7.6.1" "matplotlib>=3.9" "seaborn>=0.13"
	printf '#!/bin/sh\nexec "$$(dirname "$$0")/python" /usr/bin/qiime "$$@"\n' > $(QIIME2)/bin/qiime
	chmod +x $(QIIME2)/bin/qiime
	touch $@

# augur needs an older pandas than the other tests should have.
$(VENV)-pypi-hosts/has-host: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install -q ".[test-hosts]"
	touch $@

$(UV):
	$(PYTHON) -m venv $(VENV)-uv
	$(VENV)-uv/bin/python -m pip install -q "uv>=0.8"
