WINDOWS := $(filter Windows_NT,$(OS))
PYTHON ?= $(if $(WINDOWS),python,python3)
VENV ?= .venv
BIN := $(VENV)/$(if $(WINDOWS),Scripts,bin)
INSTALL := $(BIN)/python -m pip install --quiet
PYTEST := $(BIN)/python -m pytest -n 2 --dist worksteal
SCENARIO ?= scenarios/basket_put_5.toml
# What another Python, another system or an older library is likeliest to break.
PORTABLE := tests/parsing tests/files tests/cli tests/references tests/test_stored_formats.py \
	tests/pricing/test_pricing.py

.PHONY: price test studies long-studies test-page test-portable test-oldest lint docs benchmark reports

price: $(VENV)/.package
	$(BIN)/readprice price $(SCENARIO)

test: $(VENV)/.dev
	$(PYTEST) -m 'not slow'

studies: $(VENV)/.dev
	$(PYTEST) -m 'slow and not long'

# Too long for CI. Run them before a release, and after a change to the method.
long-studies: $(VENV)/.dev
	$(PYTEST) -m long

# Needs Chromium or Chrome on the path: apt-get install chromium
test-page: $(VENV)/.dev
	$(INSTALL) --editable '.[browser]'
	$(BIN)/python -m pytest tests/browser

# For example: make test-portable PYTHON=python3.14 VENV=.venv-3.14
test-portable: $(VENV)/pyvenv.cfg
	$(INSTALL) --editable '.[test]' $(PINS)
	$(BIN)/readprice price $(SCENARIO)
	$(PYTEST) -m 'not slow' $(PORTABLE)

# The least version of each dependency that pyproject.toml allows. They need Python 3.11 or 3.12.
test-oldest:
	$(MAKE) test-portable VENV=.venv-oldest PINS="$(shell $(PYTHON) .ci/least_versions.py)"

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.dev
	$(INSTALL) --editable '.[docs]'
	$(BIN)/mkdocs build --strict

benchmark: $(VENV)/.dev
	$(INSTALL) --editable '.[benchmark]'
	for name in worst_case performance notes smiles exotics desk; do $(BIN)/python benchmarks/$$name.py || exit; done

reports: $(VENV)/.package
	$(BIN)/readprice report --output reports
	$(BIN)/readprice paper --output reports

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit("readprice needs Python 3.11 or later: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.package: pyproject.toml | $(VENV)/pyvenv.cfg
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml | $(VENV)/pyvenv.cfg
	$(INSTALL) --editable '.[dev]'
	@touch $@ $(VENV)/.package
