PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint chaos install

demo: .venv/.runtime
	@$(BIN)/shiftwatch demo

test: lint
	$(BIN)/pytest

chaos: .venv/.dev
	$(BIN)/python -m tests.chaos $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

install: .venv/.dev

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "shiftwatch needs Python 3.11 or newer: set PYTHON=")'
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ .venv/.runtime
