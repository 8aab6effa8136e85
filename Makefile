PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
COMPILED := .venv/.compiled
# UV names a uv to install with, which is quicker than pip but does not read pip's settings.
INSTALL := $(if $(UV),$(UV) pip install --python $(BIN)/python,$(BIN)/python -m pip install)
# tests/conftest.py groups and orders the tests for the processes.
PYTEST := MLFLOW_DISABLE_TELEMETRY=true $(BIN)/pytest --dist=loadgroup --no-loadscope-reorder
# Or else each process that a test starts would byte-compile the project again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test test-quick test-cluster test-versions lint constraints

install: $(COMPILED)

# pip byte-compiles what it installs, which halves the time that Ray and MLflow take to start.
$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"gep-sweep needs Python 3.11 or newer. Name one: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(INSTALL) --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

# Fills Numba's cache, so that the first command does not wait for the compiler.
$(COMPILED): $(INSTALLED)
	$(BIN)/python -c 'from gep_core.search.harness import warm_up; warm_up()'
	touch $@

demo: install
	$(BIN)/gep demo

# One process more than two cores can run, since the tests of servers often wait.
test: install
	$(PYTEST) --numprocesses=3 $(PYTEST_ARGS)

test-quick: install
	$(PYTEST) --numprocesses=2 -m 'not slow' $(PYTEST_ARGS)

# A shell beside a Ray head, two workers, MLflow and PostgreSQL. Needs root.
test-cluster: install
	$(BIN)/python -m tests.cluster.testbed

# The demo on the oldest and the newest dependencies allowed, and on each Python. Needs root.
PYTHONS ?= python3.11 python3.12 python3.13 python3.14
test-versions:
	PYTHON=$(firstword $(PYTHONS)) .ci/check-install oldest .ci/offline
	for python in $(PYTHONS); do PYTHON=$$python .ci/check-install newest .ci/offline || exit; done

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Pins the newest releases that pyproject.toml allows.
constraints:
	$(PYTHON) -m venv --clear build/constraints
	build/constraints/bin/pip install --quiet --no-compile '.[dev]'
	build/constraints/bin/pip list --format=freeze \
		--exclude gep-sweep --exclude pip --exclude setuptools > constraints.txt
	rm -r build/constraints
