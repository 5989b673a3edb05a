PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# Each worker compiles for itself when the cache is empty, so more than a few gain little.
WORKERS ?= --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-slow test-all lint docs reference notebooks

demo: $(VENV)/.installed
	$(BIN)/fastgft fit minnesota

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest $(WORKERS) -m "not slow"

test-slow: $(VENV)/.installed-dev
	$(BIN)/python -m pytest $(WORKERS) -m slow

test-all: $(VENV)/.installed-dev
	$(BIN)/python -m pytest $(WORKERS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.installed-dev
	rm -rf build/manual
	mkdir -p build/manual
	cp -R README.md CONTRIBUTING.md CITATION.cff LICENSE datasets docs notebooks build/manual
	sed -e '/^- `fastgft\./d' -e '/^  - `/d' docs/reference.md >build/manual/docs/reference.md
	$(BIN)/mkdocs build

# Needs PyTorch.
reference: $(VENV)/.installed-dev
	$(BIN)/python .ci/reference.py

# Runs them again in place; `make test-all` only checks that they run.
notebooks: $(VENV)/.installed-dev
	TQDM_DISABLE=1 $(BIN)/jupyter-execute --inplace notebooks/*.ipynb

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.installed
