# Everything is installed into .venv, Node included.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

BUNDLE := src/lambda_em/_widgets/static/stepper.js
NBVAL := --nbval --nbval-current-env

.PHONY: lab install test lint wheel-check notebooks bench pictures

# Jupyter refuses to start as root, which is who you are in most containers.
lab: install
	$(BIN)/jupyter lab --notebook-dir=. $(if $(filter 0,$(shell id -u)),--allow-root) $(LAB_FLAGS) notebooks/01-first-tour.ipynb

install: $(BUNDLE)

.venv/.installed: pyproject.toml package-lock.json
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --editable ".[dev]"
	$(BIN)/npm ci --no-audit --no-fund
	touch $@

$(BUNDLE): .venv/.installed $(shell find js -type f)
	$(BIN)/npm run --silent build

test: install
	$(BIN)/npm test --silent
	$(BIN)/pytest notebooks $(NBVAL)
	$(BIN)/pytest

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/npm run --silent lint

# The wheel, the sdist and an install from git, each tried from outside the checkout.
wheel-check: install
	$(BIN)/python -m scripts.check_packages

notebooks: install
	$(BIN)/python -m scripts.refresh_notebooks

bench: install
	$(BIN)/python -m benchmarks

pictures: install
	$(BIN)/python -m scripts.record_pictures
