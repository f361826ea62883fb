PYTHON ?= $(shell command -v python3.11 || command -v python3)
VENV := .venv
BIN := $(VENV)/bin
REFERENCE ?= ../shared

.PHONY: run test lint verify

run: $(VENV)/.service
	exec $(BIN)/hyeto serve --demo

test: $(VENV)/.dev
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# SUITE=texas-daily runs one suite. KEEP=out keeps the reports.
verify: $(VENV)/.service
	$(BIN)/python benchmarks/verify/verify.py --reference "$(REFERENCE)" $(SUITE:%=--suite %) $(if $(KEEP),--keep "$(KEEP)")

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.service: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[study,dev]'
	touch $@ $(VENV)/.service

.PHONY: bench faults

bench: $(VENV)/.dev
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.service $(PARTS)

faults: $(VENV)/.dev
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.service.faults

.PHONY: reference

reference: $(VENV)/.dev
	$(BIN)/python docs/make_reference.py

.PHONY: models

# STEPS=daily rebuilds one model.
STEPS ?= hourly daily
models: $(VENV)/.service
	for step in $(STEPS); do $(BIN)/python -m benchmarks.models.rebuild --reference "$(REFERENCE)" $$step || exit 1; done
