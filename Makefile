PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint docs bench test-mpi test-oldest

demo: $(VENV)/installed
	$(BIN)/pyglim demo

test: $(VENV)/installed-test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/installed-dev
	$(BIN)/python docs/option_types.py
	$(BIN)/python docs/reference.py
	$(BIN)/python tests/interface.py
	$(BIN)/mkdocs build

bench: $(VENV)/installed
	$(BIN)/python -m benchmarks $(ONLY)

test-mpi: $(VENV)/installed-test
	PYGLIM_TEST_MPI_KILLS=5 $(BIN)/pytest tests/slow_mpi.py tests/jobs/test_kills_and_damage.py -k "mpi"

test-oldest:
	$(PYTHON) -m venv build/oldest
	sed -n '/^install_requires/,/^$$/s/>=/==/p' setup.cfg > build/oldest/bounds.txt
	build/oldest/bin/pip install --quiet --constraint build/oldest/bounds.txt --editable ".[mpich,test]"
	build/oldest/bin/pytest -n auto --maxprocesses 4 --dist loadfile

$(VENV)/installed: setup.cfg
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable ".[mpich]"
	touch $@

$(VENV)/installed-%: $(VENV)/installed
	$(BIN)/pip install --quiet --editable ".[mpich,$*]"
	touch $@
