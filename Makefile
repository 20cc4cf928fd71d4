PYTHON ?= python3
BIN := .venv/bin
WORKERS ?= 2
PIP_FLAGS ?=

# The tests start dozens of Python processes, and each would compile what it imports anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo data kernels test lint reference

install: .venv/installed

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "sdpsweep needs Python 3.11 or later; name one with: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	@# The pip that comes with Python 3.11 takes twice as long, but will do if there is no other.
	-$(BIN)/pip install --quiet $(PIP_FLAGS) 'pip>=25'
	$(BIN)/pip install --quiet $(PIP_FLAGS) --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/sdpsweep demo

# The public problem files that the tests use, about 33 MB, into test-data/.
data: install
	$(BIN)/python -m tests.fetch_data

# Fill numba's cache once, or each of the tests' workers and Ray actors would compile for itself.
kernels: install
	$(BIN)/python -m tests.warm_kernels

test: kernels
	$(BIN)/pytest --numprocesses $(WORKERS)

reference: install
	$(BIN)/python docs/write_reference.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
