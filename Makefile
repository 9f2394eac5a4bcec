# Every target sets up what it needs. Only python3 (3.11 or later) and make are assumed.
PYTHON ?= python3
CORES ?= all
ARGS ?=

BIN := .venv/bin
LOCK := envs/requirements.txt
BENCH_LOCK := envs/requirements-bench.txt
BENCHMARKS := speed laplace scale detection reading space_time rates scan
LONG_BENCHMARKS := laplace scale space_time rates laplace_accuracy forecasts alarms joint_fits release_copy
COMPILE := $(BIN)/uv pip compile pyproject.toml --quiet --universal --python-version 3.11 --no-header --no-annotate \
	--extra dev --extra slurm

# uv is much the faster, but only pip knows of a package index that is named in pip's own settings.
install = $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python $(1) || $(BIN)/python -m pip install --quiet $(1)

.PHONY: run test test-long lint docs bench bench-long lock setup
.NOTPARALLEL:

run: setup
	$(BIN)/snakemake $(ARGS) --cores $(CORES)

test: setup
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "not long" $(ARGS)

test-long: setup
	$(BIN)/pytest --numprocesses 2 -m long $(ARGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PATH="$(CURDIR)/$(BIN):$$PATH" snakefmt --check Snakefile workflow/Snakefile workflow/rules
	$(BIN)/snakemake --lint

docs: setup
	$(BIN)/mkdocs build --strict --quiet

bench: .venv/bench-installed
	mkdir -p results/benchmarks
	set -e; for name in $(BENCHMARKS); do $(BIN)/python tests/benchmarks/$$name.py results/benchmarks/$$name.csv; done

# The fits that take many minutes each.
bench-long: .venv/bench-installed
	mkdir -p results/benchmarks
	set -e; for name in $(LONG_BENCHMARKS); do $(BIN)/python tests/benchmarks/$$name.py results/benchmarks/$$name-long.csv long; done

# Keeps every pin that still fits pyproject.toml. To move one: make lock ARGS="--upgrade-package jax".
lock: setup
	$(COMPILE) $(ARGS) --output-file $(LOCK)
	cp $(BENCH_LOCK) .venv/all.txt
	$(COMPILE) $(ARGS) --extra bench --constraints $(LOCK) --output-file .venv/all.txt
	grep -vxFf $(LOCK) .venv/all.txt > $(BENCH_LOCK)
	{ sed '/- pip:$$/q' envs/environment.yaml; sed 's/^/      - /' $(LOCK); } > .venv/environment.yaml
	mv .venv/environment.yaml envs/environment.yaml

setup: .venv/installed

# A stamp is removed first and written last, so an interrupted set-up is taken up again.
.venv/installed: $(LOCK) pyproject.toml
	@rm -f $@
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "nestmap needs Python 3.11 or later: set PYTHON.")'
	$(BIN)/uv --version >/dev/null 2>&1 || { $(PYTHON) -m venv --clear .venv \
		&& $(BIN)/python -m pip install --quiet --disable-pip-version-check "$$(grep '^uv==' $(LOCK))"; }
	$(call install,--requirement $(LOCK))
	$(call install,--no-deps --editable .)
	@touch $@

.venv/bench-installed: $(BENCH_LOCK) .venv/installed
	@rm -f $@
	$(call install,--requirement $(LOCK) --requirement $(BENCH_LOCK))
	@touch $@
