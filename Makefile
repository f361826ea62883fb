PYTHON ?= $(shell command -v python3.11 || command -v python3)
VENV := .venv
BIN := $(VENV)/bin
REFERENCE ?= ../shared
STEPS ?= hourly daily

.PHONY: run test lint reference verify models bench faults

run: $(VENV)/.service
	exec $(BIN)/hyeto serve --demo

# Four at once on two cores, since many tests mostly wait for other processes.
test: $(VENV)/.dev
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 4 --dist loadfile --no-loadscope-reorder

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

reference: $(VENV)/.service
	$(BIN)/python docs/make_reference.py

# SUITE=texas-daily runs one suite. KEEP=out keeps the reports.
verify: $(VENV)/.service
	$(BIN)/python -m benchmarks.verify.verify --reference "$(REFERENCE)" $(SUITE:%=--suite %) $(if $(KEEP),--keep "$(KEEP)")

# STEPS=daily rebuilds one model.
models: $(VENV)/.service
	for step in $(STEPS); do $(BIN)/python -m benchmarks.models.rebuild --reference "$(REFERENCE)" $$step || exit 1; done

# PARTS="fleet commands" measures only those.
bench: $(VENV)/.service
	OMP_NUM_THREADS=1 HYETO_TEST_SHARED="$(REFERENCE)" $(BIN)/python -m benchmarks.service $(PARTS)

faults: $(VENV)/.service
	OMP_NUM_THREADS=1 HYETO_TEST_SHARED="$(REFERENCE)" $(BIN)/python -m benchmarks.service.faults

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.service: pyproject.toml | $(BIN)/pip
	@echo "Installing Hyeto into $(VENV). The first time takes a few minutes."
	$(BIN)/pip install --quiet --editable .
	$(BIN)/python -m compileall -q service models
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[study,dev]'
	$(BIN)/python -m compileall -q service models
	touch $@ $(VENV)/.service
