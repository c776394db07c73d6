PYTHON ?= python3
BIN := .venv/bin
# The tests start hundreds of processes, each of which would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint bench bench-all

demo: .venv/.installed
	$(BIN)/svdchisq run configs/demo.yaml --out runs/demo

# One more process than CI has cores, since tests often wait for a scheduler or for each other.
test: .venv/.dev
	$(BIN)/pytest -n 3 --dist loadfile

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.dev
	$(BIN)/python -m benchmarks.scoring

bench-all: bench
	for name in campaigns workers inputs rerank unseen_glitches noise_floor; do \
		$(BIN)/python -m benchmarks.$$name || exit; \
	done

.venv/.installed: pyproject.toml setup.py
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --editable .
	touch $@

.venv/.dev: pyproject.toml setup.py
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	touch $@ .venv/.installed
