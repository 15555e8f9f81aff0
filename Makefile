# `make book DATA=ptb` picks the data; OPTIONS are passed on, as in OPTIONS="--full --jobs 2".
DATA ?= synthetic
OUT ?= _build
OPTIONS ?=
# All of PTB-XL, for `models`, `reference` and `scale`: a folder, or by default a download.
PTBXL ?= ptb-xl
# All of the MIT-BIH Arrhythmia Database and of the 2017 Challenge, for `reference`.
MITDB ?= mitdb
CHALLENGE ?= cinc2017
RUNS ?=
PYTHON ?= python3
SCRIPTS := $(if $(filter Windows_NT,$(OS)),Scripts,bin)
BIN := .venv/$(SCRIPTS)
BENCH := .venv-bench/$(SCRIPTS)

.PHONY: book test test-lowest test-site lint bench speed scale models reference requirements

book: .venv/installed
	$(BIN)/ecgbook build --data "$(DATA)" --out "$(OUT)" $(OPTIONS)

test: .venv/installed
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4

# The tests at the lowest versions that pyproject.toml allows.
test-lowest: .venv/installed
	$(BIN)/uv venv --quiet --clear --python .venv .venv-lowest
	$(BIN)/uv pip install --quiet --python .venv-lowest --resolution lowest-direct -e ".[cluster]"
	$(BIN)/uv pip install --quiet --python .venv-lowest hypothesis playwright pytest pytest-xdist
	OMP_NUM_THREADS=1 .venv-lowest/$(SCRIPTS)/pytest -q -n auto --maxprocesses 4

# Needs Chromium, and the site that `make book` left in OUT.
test-site: .venv/installed
	ECGBOOK_BUILD="$(OUT)" $(BIN)/pytest -q -m site -n 2 --dist loadfile

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/nbstripout --verify --keep-id notebooks/*.ipynb

bench: .venv-bench/installed
	$(BENCH)/python -m benchmarks.run

speed: .venv/installed
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.holter

scale: .venv/installed
	$(BIN)/python -m benchmarks.scale "$(PTBXL)"

models: .venv/installed
	$(BIN)/python -m benchmarks.predict_models "$(PTBXL)"
	$(BIN)/python -m benchmarks.reading_models "$(PTBXL)" --jobs 2

# Only the MiniRocket run needs the peers' environment, so the others use the pinned one.
reference: .venv/installed $(if $(filter minirocket,$(or $(RUNS),minirocket)),.venv-bench/installed)
	$(BIN)/python -m benchmarks.reference run --ptbxl "$(PTBXL)" --mitdb "$(MITDB)" \
		--challenge "$(CHALLENGE)" --peers $(BENCH)/python $(RUNS)

# Pins what pyproject.toml asks for, keeping the present pins where they still fit.
requirements: .venv/installed
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-annotate \
		--custom-compile-command "make requirements" pyproject.toml -o requirements.txt

# venv brings its own setuptools, but the test of the wheel installs from uv's cache alone.
.venv/installed: requirements.txt
	test -d $(BIN) || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --compile-bytecode --reinstall-package setuptools --python .venv \
		-r requirements.txt -e .
	touch $@

# The peers hold some of our dependencies back, so they get an environment of their own.
# dtcwt asks for NumPy 1, which ecglib cannot use.
.venv-bench/installed: benchmarks/requirements.txt | .venv/installed
	test -d $(BENCH) || $(BIN)/uv venv --quiet --python .venv .venv-bench
	$(BIN)/uv pip install --quiet --python .venv-bench -r benchmarks/requirements.txt -e .
	$(BIN)/uv pip install --quiet --python .venv-bench --no-deps dtcwt==0.14.0
	touch $@
