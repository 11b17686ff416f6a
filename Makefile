PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test test-faults test-slow lint benchmark

# For example: make run ARGS="replications=199 design.market=dax"
run: $(VENV)/installed
	$(BIN)/python -m almsim experiment=nullsize $(ARGS)

test: $(VENV)/installed-dev
	$(BIN)/python -m pytest -n 2 $(ARGS)

test-faults: $(VENV)/installed-dev
	$(BIN)/python -m pytest -n 2 -m "faults and not slow" $(ARGS)

test-slow: $(VENV)/installed-dev
	$(BIN)/python -m pytest -m slow -s $(ARGS)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(VENV)/installed
	$(BIN)/python -m pip install -q -c constraints.txt scivol==0.3.0
	for name in kernel estimator release engine checks many_cells minute_bars wide_file verdict; do $(BIN)/python experiments/benchmarks/$$name.py || exit; done

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install -q -c constraints.txt -e .
	touch $@

$(VENV)/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install -q -c constraints.txt -e '.[dev]'
	touch $@ $(VENV)/installed
