PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: install demo test lint docs bench bench-large accuracy

install: $(VENV)/.installed
	@$(BIN)/python -m compileall -q msalign

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[dev]"
	@# pip would compile on one core, and the libraries' own tests too.
	-@$(BIN)/python -m compileall -qq -j 0 -x /tests/ $(VENV)/lib
	touch $@

demo: install
	$(BIN)/python -m benchmarks.make_demo demo
	$(BIN)/msalign kd-link -algorithm:mode adaptive -in demo/*.featureXML -samples demo/samples.tsv \
		-out demo/linked.consensusXML demo/linked.csv \
		-report demo/report.html
	@echo "See demo/linked.csv and demo/report.html"

# In their own order the files end evenly; sorted by their number of tests, the slowest would be last.
test: install
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: install
	$(BIN)/python docs/generate.py

bench: install
	$(BIN)/python -m benchmarks.kd_link
	$(BIN)/python -m benchmarks.join_align
	$(BIN)/python -m benchmarks.gc_tools
	$(BIN)/python -m benchmarks.cluster
	$(BIN)/python -m benchmarks.fill_gaps
	$(BIN)/python -m benchmarks.large_tables

accuracy: install
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.ion_labels
	$(BIN)/python -m benchmarks.gc_studies
	$(BIN)/python -m benchmarks.fill_accuracy
	$(BIN)/python -m benchmarks.curate

bench-large: install
	$(BIN)/python -m benchmarks.large
	$(BIN)/python -m benchmarks.cluster_share
