PYTHON ?= python3
PORT ?= 5006
SOURCES ?= wheel sdist git
BENCHMARKS ?= peers points engine files sparse selection modes screens wind wind_skies reconstruction lenslets tomography fitting outer_scale page orderings wind_page tomography_page crowd
BIN := .venv/bin
# Two processes; BLAS threads on top of them would only spin.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal

.PHONY: run test journeys network quick lint installs bench pictures

run: .venv/.run  ## serve the page on the loopback address
	$(BIN)/asap serve --port $(PORT) --show

test: .venv/.dev  ## the engine, the command and the page
	$(PYTEST) -m "not (journey or network)"

journeys: .venv/.dev  ## the longest tests of the page
	$(PYTEST) -m journey

network: .venv/.dev  ## the rest: slow and lost connections, Firefox, Jupyter and Dask
	$(PYTEST) -m network

quick: .venv/.dev  ## the tests that need no browser, but for the few that are marked slow
	$(PYTEST) --ignore tests/browser -m "not slow"

lint: .venv/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

installs: .venv/.dev  ## install from SOURCES into clean environments, and use them
	$(BIN)/python -m tools.installs $(SOURCES)

bench: .venv/.bench
	set -e; for each in $(BENCHMARKS); do $(BIN)/python -m benchmarks.$$each; done

pictures: .venv/.dev  ## those of the README and the manual
	$(BIN)/python -m tools.pictures
	$(BIN)/python -m tools.animation

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ .venv/.run

.venv/.bench: .venv/.dev
	$(BIN)/pip install --quiet --editable '.[bench]'
	@touch $@
