PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo quick test pin options lint bench chaos

install: .venv/installed

demo: .venv/installed
	$(BIN)/python -m agis_services.demo

# These need no server, and take about a minute together once the kernels are compiled.
QUICK := $(addprefix tests/, census estimate jobs query prepare workers \
	kernels/test_sets.py test_figures.py test_pinned.py)

quick: .venv/installed-dev
	$(BIN)/python -m pytest --quiet $(QUICK)

test: .venv/installed-dev
	$(BIN)/python -m pytest

pin: .venv/installed-dev
	$(BIN)/python -m tests.pinned
	$(BIN)/python -m tests.pinned_payments

options: .venv/installed-dev
	$(BIN)/python -m tests.options_page

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.payments

chaos: .venv/installed-dev
	$(BIN)/python -m tests.pipeline.chaos

.venv/installed: requirements.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --requirement requirements.txt
	$(BIN)/pip install --quiet --no-deps --editable .
	touch $@

.venv/installed-dev: requirements-dev.txt .venv/installed
	$(BIN)/pip install --quiet --requirement requirements-dev.txt
	touch $@

.venv/installed-bench: requirements-bench.txt .venv/installed-dev
	$(BIN)/pip install --quiet --no-deps --requirement requirements-bench.txt
	touch $@
