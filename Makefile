PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

.PHONY: run test test-long test-slow test-lowest test-slurm lint bench

run: $(VENV)/.base
	$(BIN)/lsbench method=pfmls scenario=zalesak

test: $(VENV)/.dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

# The checks that take seconds each, or start processes. CI runs them too.
test-long: $(VENV)/.dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal -m 'long and not slow'

# Checks at full size, mostly in 3D.
test-slow: $(VENV)/.dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 -m slow

# The same tests, with every dependency at its lower bound.
test-lowest:
	$(PYTHON) -m venv --clear $(VENV)-lowest
	$(VENV)-lowest/bin/python .ci/lowest.py > $(VENV)-lowest/constraints.txt
	$(VENV)-lowest/bin/pip install --quiet --disable-pip-version-check -c $(VENV)-lowest/constraints.txt --editable '.[test]'
	$(VENV)-lowest/bin/pytest --numprocesses auto --maxprocesses 4 -m 'not slow'

# Sweeps on a real one-node Slurm, in a network namespace of its own. It needs root, slurm-wlm, munge and iproute2.
test-slurm: $(VENV)/.dev
	unshare --net $(BIN)/pytest tests/on_slurm.py

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.bench
	$(BIN)/python benchmarks/speed.py

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@
