BIN := .venv/bin
OLDEST := .venv-oldest
# One BLAS thread a process: the tests already run a process on each core.
PYTEST = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

.PHONY: demo test test-slow test-oldest lint bench notebooks docs

demo: .venv/installed
	$(BIN)/bayesgarch demo

test: lint
	$(PYTEST) -m "not slow"

test-slow: .venv/installed
	$(PYTEST) -m slow

# The quick tests, with each dependency at the lowest version that pyproject.toml allows.
test-oldest: BIN := $(OLDEST)/bin
test-oldest: $(OLDEST)/installed
	$(PYTEST) -m "not slow"

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy

# From nothing each time, so that no warning hides in a page that was built before.
docs: .venv/installed
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[docs]"
	rm -rf build/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . build/docs
	@echo "Open build/docs/index.html"

notebooks: .venv/installed
	$(BIN)/python scripts/run_notebooks.py

bench: .venv/installed
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[bench]"
	$(BIN)/python benchmarks/speed.py

.venv/installed: pyproject.toml constraints.txt
	@test -x $(BIN)/pip || { python=$$(sh scripts/find-python) && "$$python" -m venv .venv; }
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	@touch $@

$(OLDEST)/installed: pyproject.toml
	python=$$(sh scripts/find-python) && "$$python" -m venv --clear $(OLDEST)
	$(OLDEST)/bin/pip install --quiet uv
	$(OLDEST)/bin/uv pip install --quiet --python $(OLDEST) --resolution lowest-direct --editable ".[test]"
	@touch $@
