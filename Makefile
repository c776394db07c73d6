PYTHON ?= python3
BIN := .venv/bin
BUILT_FROM := pyproject.toml setup.py $(wildcard campaign/numerics/src/*.[ch])
# An error in the C fails the installation: see setup.py.
export SVDCHISQ_STRICT_BUILD := 1
# The tests start hundreds of processes, each of which would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

# A worker takes whole files, in the order that tests/conftest.py gives them.
BY_FILE := --dist loadfile --no-loadscope-reorder
# The mark alone would choose the same tests, but only after importing the slow ones.
QUICK := -n 2 $(BY_FILE) -m "not slow" --ignore tests/integration --ignore tests/cluster
# What `make test-floors` imports besides the package's own dependencies.
TEST_TOOLS := cryptography hypothesis pytest pytest-xdist scikit-learn

.PHONY: demo model test test-all test-slow test-sanitized test-floors lint docs bench bench-all

demo: .venv/.installed
	$(BIN)/svdchisq run configs/demo.yaml --out runs/demo

# Learn campaign/model/shipped.h5 again. SNIPPETS names the public blips: see docs/inputs.md.
model: .venv/.installed
	$(BIN)/python -m campaign.study.remake_shipped "$(SNIPPETS)" runs/shipped

# The unit tests, and one small campaign of each kind.
test: .venv/.dev
	$(BIN)/pytest $(QUICK)

test-all: test test-sanitized test-slow

# All that `make test` leaves out. A third worker uses the time spent waiting for a scheduler.
test-slow: .venv/.dev
	$(BIN)/pytest -n 3 $(BY_FILE) -m slow

# The lowest version of each dependency that pyproject.toml allows, which pip cannot choose.
test-floors: .venv/.dev
	$(BIN)/pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-floors
	$(BIN)/uv pip install --quiet --python .venv-floors --resolution lowest-direct --editable '.[mpi,condor]'
	$(BIN)/uv pip install --quiet --python .venv-floors $(TEST_TOOLS)
	.venv-floors/bin/pytest $(QUICK)
	.venv-floors/bin/pytest tests/integration/test_downloads.py tests/integration/test_submit_files.py

# The kernels' tests, on a copy that is built with the address and undefined-behaviour sanitizers.
test-sanitized: .venv/.dev
	rm -rf build/sanitized && mkdir -p build/sanitized
	tar -c --exclude='*.so' campaign tests configs jobs mpirun_scripts README.md pyproject.toml setup.py \
		| tar -x -C build/sanitized
	cd build/sanitized && SVDCHISQ_SANITIZE=1 $(CURDIR)/$(BIN)/python setup.py --quiet build_ext --inplace
	cd build/sanitized && SVDCHISQ_SANITIZE=1 ASAN_OPTIONS=detect_leaks=0 \
		LD_PRELOAD=$$($(CC) -print-file-name=libasan.so) \
		$(CURDIR)/$(BIN)/python -m pytest --capture=sys tests/unit/test_numerics.py

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# From scratch each time, since Sphinx checks the links only of pages that changed.
docs: .venv/.dev
	rm -rf build/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . build/docs
	cp build/docs/README.html build/docs/index.html

bench: .venv/.dev
	$(BIN)/python -m benchmarks.scoring

bench-all: bench
	$(BIN)/python -m benchmarks.scoring --config search
	for name in bank_search campaigns reduce workers inputs rerank scan_speed network_speed noise_floor; do \
		$(BIN)/python -m benchmarks.$$name || exit; \
	done

.venv/.installed: $(BUILT_FROM)
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --editable .
	touch $@

.venv/.dev: $(BUILT_FROM)
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	touch $@ .venv/.installed
