# Each target installs what it needs into .venv. To choose the interpreter: make demo PYTHON=python3.12

PYTHON ?= $(shell for python in python3 python3.13 python3.12 python3.11; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$python && break; done)
TEST_WORKERS ?= 3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: help install demo test check constraints

help:
	@echo 'make demo         stream a simulated wind farm, and show its forecasts and ramp alerts'
	@echo 'make install      install the command as $(BIN)/gustline'
	@echo 'make test         run the tests'
	@echo 'make check        run the linter, the format check, the type checker and the import rules'
	@echo 'make constraints  pin what is new in pyproject.toml'

install: .venv/installed

demo: .venv/installed
	@$(BIN)/gustline demo

test: .venv/installed-dev
	@deploy/kafka/start.sh --fetch || echo 'The tests that need an Apache Kafka of their own will be skipped.'
	$(BIN)/pytest --numprocesses $(TEST_WORKERS) --dist loadfile --no-loadscope-reorder

check: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

constraints: .venv/installed-dev
	$(BIN)/uv pip compile pyproject.toml --quiet --all-extras --universal --python-version 3.11 \
		--fork-strategy fewest --no-annotate --no-header --output-file constraints.txt

.venv/pyvenv.cfg:
	@test -n '$(PYTHON)' || { echo 'Gustline needs Python 3.11 or later.' >&2; exit 1; }
	@$(PYTHON) -m venv .venv || { rm -f $@; exit 1; }

.venv/installed: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	@echo 'Installing Gustline into .venv, which takes a minute or two.'
	@$(INSTALL) --editable .
	@$(BIN)/python -c 'import lightgbm' 2>/dev/null || deploy/install-openmp.sh
	@touch $@

.venv/installed-dev: .venv/installed
	@echo 'Installing the test tools.'
	@$(INSTALL) --editable '.[dev]'
	@touch $@
