PYTHON ?= python3
BIN := .venv/bin
READY := .venv/installed

.PHONY: core example test test-all lint figures bench bench-large trust

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

core: $(READY)
	$(BIN)/python hatch_build.py

example: $(READY)
	$(BIN)/bifurc diagram sirsv --vary beta=0.1:0.3 --set nu=0.0003,alpha=0.01 -o backward.png

test: core
	$(BIN)/python -m pytest -q -n auto --dist worksteal -m "not slow"

test-all: core
	$(BIN)/python -m pytest -q -n auto --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

figures: core
	$(BIN)/python studies/run_all.py

bench: core
	$(BIN)/python benchmarks/against_auto.py

bench-large: core
	$(BIN)/python benchmarks/large.py
	$(BIN)/python benchmarks/sweep.py

trust: core
	$(BIN)/python benchmarks/trust.py
