# Every target does its own set-up, and needs only Python 3.11+ and make.
PYTHON ?= python3
VENV ?= .venv
DATA ?= example
OUT ?= out
WHEEL_PYTHON ?= $(PYTHON)
WHEEL_PINS ?= --constraint constraints.txt
BENCHMARKS ?= scaling book closed_form joint dynamics resistance age_sex_sampler
BIN := $(VENV)/bin
READY := $(VENV)/.installed

.PHONY: book appendix test test-all test-slow test-wheel faults lint bench baselines constraints

book: $(READY)  ## The book, at $(OUT)/html/index.html. ARGS="--years all" passes options on.
	$(if $(filter who-%,$(DATA)),$(BIN)/tbcore fetch $(DATA))
	$(BIN)/tbcore build --data "$(DATA)" --out "$(OUT)" $(ARGS)

appendix: $(READY)  ## The book whose numbers are those that WHO published in 2025.
	$(BIN)/tbcore fetch who-2025
	$(BIN)/tbcore build --edition 2025-published --out "$(OUT)" $(ARGS)

# The tests fill every core, so a library's own threads would only spin.
test test-slow test-wheel: export OPENBLAS_NUM_THREADS = 1

test: $(READY)  ## The quick tests, which need no data, browser or long fit.
	$(BIN)/pytest -n auto -m "not slow" $(ARGS)

test-all: test  ## Each of the other two leaves a core idle at times, so they run side by side.
	$(MAKE) -j2 test-slow test-wheel ARGS="--both-rounds $(ARGS)"

test-slow: $(READY)
	$(BIN)/pytest -n auto -m slow $(ARGS)

faults: $(READY)  ## Seed faults in a copy, one at a time, and report which the tests notice.
	$(BIN)/python tests/faults/seed.py $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

test-wheel: $(READY)  ## Install the wheel anew, build the example's book there, and hold its numbers to ours.
	set -e; scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	ours=$$($(BIN)/python -c "from tbcore.publish.baselines import run_folder; print(run_folder())"); \
	$(BIN)/python -m build --wheel --outdir $$scratch . > /dev/null; \
	$(WHEEL_PYTHON) -m venv $$scratch/env; \
	$$scratch/env/bin/pip install --quiet --disable-pip-version-check $(WHEEL_PINS) $$scratch/*.whl pytest; \
	cp tests/methods/test_resistance_model.py $$scratch; \
	cd $$scratch; env/bin/python --version; env/bin/pip list --disable-pip-version-check | grep -E '^(pymc|arviz) '; \
	env/bin/pytest -q test_resistance_model.py -k "twin and only"; \
	TBCORE_CACHE=$$scratch/cache env/bin/tbcore build --country XAA; test -s out/html/04_mortality.html; \
	env/bin/tbcore verify out; env/bin/tbcore guard "$$ours" out

bench: $(READY)  ## BENCHMARKS=book runs only that one.
	set -e; for name in $(BENCHMARKS); do printf '\n== %s\n' $$name; $(BIN)/python benchmarks/$$name.py; done

baselines: $(READY)  ## Store the example's fits, results and printed numbers again. Say why in the commit.
	$(BIN)/python -m tbcore.publish.stored_fits
	$(BIN)/pytest -q -s tests/test_baselines.py -k "not chains" --refresh-baselines
	$(BIN)/python -m tbcore.publish.baselines

constraints:  ## Pin the dependencies for every supported Python and platform. Needs uv.
	uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header --no-annotate \
		pyproject.toml --output-file constraints.txt

# Without bytecode every new kernel starts seconds slower, and Python may be set not to write any.
$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable ".[dev]"
	$(BIN)/python -m compileall -q tbcore
	touch $@
