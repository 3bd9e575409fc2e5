PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-oldest lint

demo: .venv/installed
	$(BIN)/mpshm demo --out out/demo

# Two test workers with one thread each; more threads would only wait on each other.
test: lint
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadfile

# The lowest version of each dependency that pyproject.toml allows, on tests that use them all.
test-oldest: .venv/installed-for-tests
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python build/oldest
	$(BIN)/uv pip install --quiet --python build/oldest --only-binary :all: \
		--resolution lowest-direct --editable '.[cluster]' 'pytest>=8' 'hypothesis>=6.100' 'psutil>=6'
	build/oldest/bin/pytest -q -W ignore::DeprecationWarning -p no:cacheprovider \
		tests/cli/test_commands.py tests/formats tests/unknowns tests/deck/test_staging.py \
		tests/priors/test_ensemble.py tests/solvers/test_es_mda.py

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-for-tests: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[test]'
	touch $@ .venv/installed
