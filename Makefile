PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: example test test-long test-lowest test-pypsa bench accelerators

example: $(VENV)/has-jaxnet
	$(BIN)/jaxnet curve example:rts24 --arc unit-23-350MW --capacities 350:750:50 --samples 1000000

test: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

test-long: $(VENV)/has-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal -m long

test-lowest:
	$(PYTHON) -m venv $(VENV)-lowest
	grep -o '"[a-z_]\+>=[0-9.]*"' pyproject.toml | tr -d '"' | sed 's/>=/==/' > $(VENV)-lowest/lowest.txt
	$(VENV)-lowest/bin/python -m pip install --quiet --constraint $(VENV)-lowest/lowest.txt --editable ".[dev]"
	$(VENV)-lowest/bin/pytest -q -n auto --maxprocesses 4 --dist worksteal

test-pypsa:
	$(PYTHON) -m venv $(VENV)-pypsa
	$(VENV)-pypsa/bin/python -m pip install --quiet --editable . pytest "pypsa>=1.4"
	$(VENV)-pypsa/bin/pytest -q tests/formats/test_pypsa_peer.py

bench: $(VENV)/has-bench
	$(BIN)/python -m bench $(SECTIONS)

accelerators: $(VENV)/has-jaxnet
	$(BIN)/python -m bench.accelerators

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".$(if $(filter jaxnet,$*),,[$*])"
	$(BIN)/python -m compileall -q jaxnet
	touch $@
