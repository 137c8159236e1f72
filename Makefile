PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-quick test-slow coverage compiled test-lowest lint docs bench bench-quick paper interop reference

demo: .venv/.installed
	@$(BIN)/skpgym demo

test: .venv/.installed-dev
	@$(MAKE) --no-print-directory -j2 lint compiled
	$(BIN)/pytest -q -n 2 -m "not slow"

# The files of each part that take seconds.
QUICK := tests/model tests/io/test_json.py tests/io/test_tables.py tests/planning/test_planning.py \
	tests/envs/test_envs.py tests/envs/test_tasks.py tests/cli tests/test_layers.py \
	tests/solvers/test_native.py tests/solvers/test_explanations.py tests/solvers/test_scenario_tree.py \
	tests/policies/test_pickles.py tests/evaluation/test_other_problems.py tests/evaluation/test_trust.py \
	tests/studies/test_study_files.py

test-quick: compiled
	$(BIN)/pytest -q -n 2 -m "not slow" $(QUICK)

test-slow: compiled
	$(BIN)/pytest -q -n 2 -m slow

# Lines in machine code cannot be traced, so the second run has compiling switched off.
# There a test is stopped after a few seconds, and its result is ignored.
coverage: compiled
	$(BIN)/pytest -q -n 2 --cov --cov-report=
	-NUMBA_DISABLE_JIT=1 $(BIN)/pytest -q -n 2 --cov --cov-report= --cov-append --tb=native \
		-W ignore::RuntimeWarning tests/model tests/envs tests/solvers tests/policies \
		tests/evaluation/test_penalised_bound.py > /dev/null
	$(BIN)/coverage report

# Otherwise both test workers would compile the same solvers, and each subprocess the same modules.
compiled: .venv/.installed-dev
	$(BIN)/python -m compileall -q skpgym skpgym/policies
	$(BIN)/skpgym demo --episodes 2 > /dev/null

.venv-lowest/.installed: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) .ci/floors.py > .venv-lowest/floors.txt
	.venv-lowest/bin/python -m pip install --quiet -c .venv-lowest/floors.txt torch==2.13.0 --editable ".[dev]"
	@touch $@

# Old libraries call deprecated parts of the newest ones that they depend on.
test-lowest: .venv-lowest/.installed
	.venv-lowest/bin/pytest -q -n 2 -W ignore::DeprecationWarning

.venv/.installed-docs: .venv/.installed-dev
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	@touch $@

docs: .venv/.installed-docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/site
	@echo "The site is in build/site/index.html"

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

# torch is pinned here, and not in the package, to a release with a small CPU build.
.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet torch==2.13.0 --editable ".[dev]"
	@touch $@ .venv/.installed

.venv/.installed-bench: .venv/.installed
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	@touch $@

bench: .venv/.installed-bench
	$(BIN)/python -m experiments.bench

bench-quick: .venv/.installed-bench
	$(BIN)/python -m experiments.bench --quick

paper: .venv/.installed
	$(BIN)/python -m experiments.paper

# The examples' libraries pin versions of their own, so they get an environment apart.
.venv-interop/.installed: pyproject.toml examples/requirements.txt
	$(PYTHON) -m venv .venv-interop
	.venv-interop/bin/python -m pip install --quiet torch==2.13.0 --editable ".[jax,rl]" -r examples/requirements.txt
	.venv-interop/bin/python -m pip install --quiet --no-deps "d3rlpy>=2.8"
	@touch $@

interop: .venv-interop/.installed
	for script in examples/*.py; do echo "$$script"; .venv-interop/bin/python "$$script" || exit 1; done

reference: .venv/.installed-dev
	$(BIN)/python -m experiments.benchmark
