# Every target does its own set-up, and needs only Python 3.11+ and make.
PYTHON ?= python3
VENV ?= .venv
DATA ?= example
OUT ?= out
BIN := $(VENV)/bin
READY := $(VENV)/.installed

.PHONY: book appendix test test-wheel lint bench baselines constraints

book: $(READY)  ## The book, at $(OUT)/html/index.html. ARGS="--years all" passes options on.
	$(if $(filter who-%,$(DATA)),$(BIN)/tbcore fetch $(DATA))
	$(BIN)/tbcore build --data "$(DATA)" --out "$(OUT)" $(ARGS)

appendix: $(READY)  ## The book whose numbers are those that WHO published in 2025.
	$(BIN)/tbcore fetch who-2025
	$(BIN)/tbcore build --edition 2025-published --out "$(OUT)" $(ARGS)

test: $(READY)
	$(BIN)/pytest $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

test-wheel: $(READY)  ## Install the wheel in a new environment, and build the example's book outside the checkout.
	set -e; scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	$(BIN)/python -m build --wheel --outdir $$scratch . > /dev/null; \
	$(PYTHON) -m venv $$scratch/env; \
	$$scratch/env/bin/pip install --quiet --disable-pip-version-check --constraint constraints.txt $$scratch/*.whl; \
	cd $$scratch; env/bin/tbcore build --country XAA; env/bin/tbcore verify out; test -s out/html/04_mortality.html

bench: $(READY)
	set -e; for benchmark in benchmarks/[a-z]*.py; do $(BIN)/python $$benchmark; done

baselines: $(READY)  ## Rewrite the outputs that nbval checks. Say why in the commit.
	$(BIN)/python -m tbcore.publish.baselines

constraints:  ## Pin the dependencies for every supported Python and platform. Needs uv.
	uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header --no-annotate \
		pyproject.toml --output-file constraints.txt

# pip compiles bytecode as it installs, without which every new kernel starts seconds slower.
$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable ".[dev]"
	touch $@
