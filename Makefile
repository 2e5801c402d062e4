PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint install benchmarks

demo: install
	$(BIN)/stratalloc demo --out out

test: install
	$(BIN)/pytest -n 2 --dist loadfile -q

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmarks: install
	for name in commitments commitment_fit var volatility qar smoothing reading; do \
		$(BIN)/python benchmarks/$$name.py || exit; done

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[test]"
	touch $@
