PYTHON ?= python3
BIN := .venv/bin
LOWEST := build/lowest
# torch stays at its CPU build. `make lowest PINS=` takes the lowest torch too, a far larger download.
PINS ?= constraints.txt
PYTEST_OPTIONS ?= -n 2 --dist loadfile -q
# The tests that need no long solve, long sampling or cluster.
QUICK := tests/data tests/calibration \
	$(foreach name,layers limits public_api warnings,tests/test_$(name).py) \
	$(foreach name,backtest qar var volatility,tests/allocation/test_$(name).py) \
	$(foreach name,sampling smoothing spectral var,tests/estimation/test_$(name).py) \
	$(foreach name,folder frame,tests/reports/test_$(name).py) \
	$(foreach name,check investor_file var,tests/cli/test_$(name).py)

.PHONY: demo test quick lint docs lowest wheel install benchmarks

demo: install
	$(BIN)/stratalloc demo pacing --draws 40 --out out/pacing
	$(BIN)/stratalloc demo --investor examples/investors/pension.toml --draws 40 --out out/commitments \
		--set expected_returns.stock=0.07 --set expected_returns.private=0.09 --set expected_returns.bond=0.04

test: install
	$(BIN)/pytest $(PYTEST_OPTIONS)

quick: install
	$(BIN)/pytest $(PYTEST_OPTIONS) $(QUICK)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The manual and the API reference, as a site in build/site.
docs: install
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[docs]"
	$(BIN)/mkdocs build --strict

# The tests, on the lowest version of each dependency that pyproject.toml allows.
lowest:
	$(PYTHON) -m venv $(LOWEST)
	$(PYTHON) .ci/lowest.py $(PINS) >$(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/constraints.txt --editable ".[test]"
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))/numba $(LOWEST)/bin/pytest $(PYTEST_OPTIONS)

wheel:
	PYTHON=$(PYTHON) .ci/wheel

benchmarks: install
	for name in pacing commitments commitment_fit var volatility qar smoothing reading; do \
		$(BIN)/python benchmarks/$$name.py || exit; done

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[test]"
	touch $@
