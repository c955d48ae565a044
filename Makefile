PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/python -m pytest -n 2 --dist worksteal
SCENARIO ?= scenarios/basket_put_5.toml

.PHONY: price test studies test-page lint benchmark reports

price: $(VENV)/.package
	$(BIN)/readprice price $(SCENARIO)

test: $(VENV)/.dev
	$(PYTEST) -m 'not slow'

studies: $(VENV)/.dev
	$(PYTEST) -m slow

# Needs Chromium on the path: apt-get install chromium
test-page: $(VENV)/.dev
	$(BIN)/python -m pip install --quiet --editable '.[browser]'
	$(BIN)/python -m pytest tests/browser

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(VENV)/.dev
	$(BIN)/python -m pip install --quiet --editable '.[benchmark]'
	for name in performance notes exotics desk; do $(BIN)/python benchmarks/$$name.py || exit; done

reports: $(VENV)/.package
	$(BIN)/readprice report --output reports
	$(BIN)/readprice paper --output reports

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("readprice needs Python 3.11 or later: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.package: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch $@ $(VENV)/.package
