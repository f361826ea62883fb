PYTHON ?= $(shell for name in python3.11 python3.12 python3.13 python3.14; do $$name -c '' 2>/dev/null && echo $$name && exit; done; echo python3)
VENV := .venv
BIN := $(VENV)/bin
REFERENCE ?= ../shared
STEPS ?= hourly daily

.PHONY: run install test lint reference verify models bench faults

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
	for step in $(STEPS); do $(BIN)/python -m benchmarks.models.rivers --reference "$(REFERENCE)" $$step || exit 1; done

# PARTS="fleet commands" measures only those.
bench: $(VENV)/.service
	OMP_NUM_THREADS=1 HYETO_TEST_SHARED="$(REFERENCE)" $(BIN)/python -m benchmarks.service $(PARTS)

faults: $(VENV)/.service
	OMP_NUM_THREADS=1 HYETO_TEST_SHARED="$(REFERENCE)" $(BIN)/python -m benchmarks.service.faults

install: $(VENV)/.service

$(VENV)/.service: pyproject.toml
	@$(PYTHON) deploy/install.py $(VENV)
	@touch $@

$(VENV)/.dev: pyproject.toml
	@$(PYTHON) deploy/install.py $(VENV) study,dev
	@touch $@ $(VENV)/.service
