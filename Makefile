PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile

# Many tests start a process. Without cached bytecode, each takes seconds to import SciPy.
unexport PYTHONDONTWRITEBYTECODE

# The matrices of the demo and the tests are small, and run fastest on one thread.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1

.PHONY: demo test test-long lint docs wheel bench cross-validate setup

demo: $(VENV)/.core
	$(ONE_THREAD) $(BIN)/mposhc solve examples/edge_mode.toml
	$(ONE_THREAD) $(BIN)/mposhc check examples/edge_mode.toml --set window=6

test: $(VENV)/.dev
	$(ONE_THREAD) $(BIN)/python -m pytest -q -n 2 --dist worksteal

test-long: $(VENV)/.dev
	$(ONE_THREAD) $(BIN)/python -m pytest -q -n 2 -m long

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.docs
	$(BIN)/python -m sphinx --quiet --fresh-env --fail-on-warning docs build/site

wheel: $(VENV)/.core
	$(ONE_THREAD) $(BIN)/python scripts/check_wheel.py

bench: $(VENV)/.bench
	$(BIN)/python scripts/bench/run.py

cross-validate: $(VENV)/.core
	$(ONE_THREAD) $(BIN)/python scripts/cross_validate.py

setup: $(VENV)/.dev

$(VENV)/.core: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(PIP) --editable .
	touch $@

$(VENV)/.dev $(VENV)/.docs $(VENV)/.bench: $(VENV)/.%: $(VENV)/.core
	$(PIP) --editable ".[$*]"
	touch $@ $(if $(filter dev,$*),$(VENV)/.docs)  # dev includes docs
