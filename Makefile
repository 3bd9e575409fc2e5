PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo docs test test-oldest lint

demo: .venv/installed
	$(BIN)/mpshm demo --out out/demo

# Any warning, such as a link that leads nowhere, fails the build.
docs: .venv/installed-for-docs
	rm -rf site build/doctrees
	$(BIN)/sphinx-build -q -W -c docs/sphinx -d build/doctrees docs site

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

.venv/installed-for-docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[docs]'
	touch $@ .venv/installed

.venv/installed-for-tests: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[test]'
	touch $@ .venv/installed
