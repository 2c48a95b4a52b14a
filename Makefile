PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
READY = $(VENV)/installed
PYTHONS ?= python3.11 python3.12 python3.13
FIGURES = $(basename $(notdir $(wildcard analysis/fig*.py)))

.PHONY: demo test lint figures gallery capacity_by_rule validate benchmark peers brian2-tests brian2-examples predict-examples differential install-tests $(FIGURES)

demo: $(READY)
	$(BIN)/brianstdp run --seed 1 --out results/demo

test: $(READY)
	$(BIN)/pytest -q -n 2 --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

figures: $(READY)
	$(MAKE) -j2 fig5_memory $(FIGURES)

$(FIGURES): $(READY)
	$(BIN)/python analysis/$@.py --pictures docs/figures

# They share a simulation, and one folder takes one run at a time.
fig6_tradeoffs: fig5_memory

gallery: $(READY)
	$(BIN)/python analysis/gallery.py --pictures docs/figures

capacity_by_rule: $(READY)
	$(BIN)/python analysis/capacity_by_rule.py --pictures docs/figures

validate: $(READY)
	$(BIN)/pytest -m long -s --ignore tests/device/test_differential.py

benchmark: $(READY)
	$(BIN)/python benchmarks/speed.py --others
	$(BIN)/python benchmarks/networks.py
	$(BIN)/python benchmarks/sparse_input.py
	$(BIN)/python benchmarks/delays.py
	$(BIN)/python benchmarks/threads.py
	$(BIN)/python benchmarks/steps.py
	$(BIN)/python benchmarks/network_step.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/exact_theory.py
	$(BIN)/python benchmarks/langevin.py
	$(BIN)/python benchmarks/prediction.py

peers: $(READY)
	$(BIN)/python -m pip install --quiet --editable ".[peers]"
	$(BIN)/python benchmarks/speed.py --peers

brian2-tests: $(READY)
	$(BIN)/python benchmarks/brian2_suite.py $(if $(THREADS),--threads)

brian2-examples: $(READY)
	$(BIN)/python benchmarks/brian2_examples.py $(SDIST)

predict-examples: $(READY)
	$(BIN)/python benchmarks/predicted_examples.py $(SDIST)
	$(BIN)/python benchmarks/compared_examples.py $(SDIST)

differential: $(READY)
	$(BIN)/pytest -q -n 2 -m long tests/device

install-tests:
	.ci/installs $(PYTHONS)

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet $(PIP_FLAGS) --editable ".[test,lint]"
	touch $@
