# Needs only make and Python 3.11 or later. To choose the Python: make test PYTHON=python3.12
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed

.PHONY: demo test lint bench studies honesty

demo: $(READY)
	mkdir -p output
	$(BIN)/rbfsolve solve data/firm.toml -o output/firm.nc --plot output/firm.png
	$(BIN)/rbfsolve provisions data/loans.csv -o output/provisions.html
	$(BIN)/rbfsolve losses data/loans.csv -o output/losses.html

# One BLAS thread for each test process, or they fight over the cores. Bytecode is always kept,
# or each process that a test starts would compile the package again.
test: $(READY)
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= \
		$(BIN)/python -m pytest -q -n 2 --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict rbfsolve
	$(BIN)/lint-imports

STUDIES := problem_one convergence problems_two_three desingularisation kernels
studies: $(READY)
	set -e; for study in $(STUDIES); do echo "== $$study"; $(BIN)/python -m studies.$$study; done

# For a shorter run: make honesty OPTIONS="--rule maturity --count 100"
# That leaves out the books of loans, which take BOOKS="--count 10".
honesty: $(READY)
	$(if $(BOOKS),,$(BIN)/python -m studies.honesty $(OPTIONS))
	$(if $(OPTIONS),,$(BIN)/python -m studies.honesty.losses $(BOOKS))

bench: $(READY) $(VENV)/financepy/.installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[bench]"
	FINANCEPY_PYTHON=$(VENV)/financepy/bin/python OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
		$(BIN)/python -m studies.benchmark $(ONLY)

# It pins an older NumPy, so it gets a Python of its own.
$(VENV)/financepy/.installed: | $(READY)
	$(BIN)/python -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check "financepy>=1.1.2"
	touch $@

$(READY): pyproject.toml
	test -x $(BIN)/pip || { \
		$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Needs Python 3.11 or later.")' \
		&& $(PYTHON) -m venv $(VENV); }
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@
