PYTHON ?= python3
BIN := .venv/bin
RELEASE := 0828710

# The tests start hundreds of processes, which should not each compile the same byte code.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-lowest soak lint docs bench bench-scale

run: .venv/installed
	$(BIN)/uavrelay run paper -o out/paper.h5

test: .venv/installed-dev
	$(BIN)/pytest -n auto --dist worksteal

# Mixes of features, of which the tests try only the first few. Another stretch: MIXES="2000 4000".
MIXES ?= 2000
soak: .venv/installed-dev
	$(BIN)/python tests/mixes/soak.py $(MIXES)

# A short run through every library, at the lowest versions that setup.cfg allows.
test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) tests/project/lowest_versions.py > .venv-lowest/lowest.txt
	.venv-lowest/bin/pip install --quiet -c .venv-lowest/lowest.txt -e ".[xarray,cluster,gym]" hypothesis
	.venv-lowest/bin/pytest tests/project/test_smoke.py tests/project/test_fingerprints.py

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev
	$(BIN)/mkdocs build --strict

# The peer and the last release are for the benchmark only, so they get an environment of their own.
bench: .venv-bench/installed
	RELEASE_FOLDER=.venv-bench/release .venv-bench/bin/python benchmarks/speed.py
	.venv-bench/bin/python benchmarks/shared_band.py speed

bench-scale: .venv/installed-dev
	$(BIN)/python benchmarks/scale.py
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/routing.py

.venv/installed: setup.cfg pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -e .
	touch $@

.venv/installed-dev: setup.cfg pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -e ".[dev]"
	touch .venv/installed $@

.venv-bench/installed: setup.cfg pyproject.toml
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install --quiet -e ".[gym]" AIMM-simulator==2.0.3
	mkdir -p .venv-bench/release
	git archive $(RELEASE) | tar -x -C .venv-bench/release
	touch $@
