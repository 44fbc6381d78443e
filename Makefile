PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: run ui test test-slow test-install lint bench study docs lock

run: $(READY)
	$(BIN)/tailrace run

ui: $(READY)
	$(BIN)/tailrace ui

test: $(READY)
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

test-slow: $(READY)
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m slow

test-install: $(READY)
	$(BIN)/pytest -m install tests/deployment

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY)
	$(BIN)/python -m benchmarks

study: $(READY)
	$(BIN)/python -m benchmarks.study

docs: $(READY)
	$(BIN)/python docs/make_settings.py
	$(BIN)/python -m tests.promises.surface

# skfolio asks for cvxpy-base, which would put another version's files over those of cvxpy.
lock: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header \
		--no-annotate --no-emit-package cvxpy-base pyproject.toml -o requirements.lock

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Tailrace needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv

$(READY): pyproject.toml requirements.lock | $(BIN)/uv
	@! $(BIN)/uv pip show --quiet --python $(BIN)/python cvxpy-base 2>/dev/null || \
		$(BIN)/uv pip uninstall --quiet --python $(BIN)/python cvxpy cvxpy-base
	$(BIN)/uv pip install --quiet --compile-bytecode --no-deps --python $(BIN)/python \
		-r requirements.lock -e .
	$(BIN)/python -m compileall -q pipelines riskmodels
	touch $@
