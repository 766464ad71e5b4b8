PYTHON ?= python3
BIN := .venv/bin
PYTEST = $(BIN)/pytest -n 2 --dist loadscope
# The compiled engine has no wheel for some platforms, and is not needed.
TRY_FAST = $(BIN)/python -m pip install --only-binary libroadrunner -e ".[fast]" \
	|| echo "Carrying on with SciPy's solver."

.PHONY: run test test-all lint check-install

run: .venv/run-installed
	$(BIN)/panel serve dashboard --address localhost --show $(ARGS)

test: .venv/dev-installed
	$(PYTEST) -m "not slow" $(ARGS)

test-all: test
	$(PYTEST) -m slow $(ARGS)

lint: .venv/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

check-install: .venv/dev-installed
	$(BIN)/python scripts/check_install.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/run-installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -e .
	$(TRY_FAST)
	touch $@

.venv/dev-installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -e ".[dev]"
	$(TRY_FAST)
	touch $@ .venv/run-installed
