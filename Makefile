PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
TORCH ?= torch==2.13.0
DAKOTA ?= dakota
OLDEST_PYTHON ?= python3.11
NEWEST_PYTHON ?= python3.15
CHECKS = tests/release_checks
# Tests start many processes, each of which would otherwise compile the package where
# PYTHONDONTWRITEBYTECODE is set.
COMPILE = $(BIN)/python -m compileall -q asktell
STUDY = demo/injector.toml

.PHONY: demo test solvers released slurm dakota frameworks lint docs
.PHONY: release installs kills growth refusals start-up

# A rocket injector, optimized by way of a separate program, with a stop and a resume.
demo: $(VENV)/.plot
	rm -rf demo
	mkdir demo
	cp examples/rocket_injector/injector.toml examples/rocket_injector/simulate.py demo
	$(BIN)/asktell run $(STUDY) --time-limit 3
	$(BIN)/asktell run $(STUDY)
	$(BIN)/asktell status $(STUDY)
	$(BIN)/asktell pick $(STUDY)
	$(BIN)/asktell report $(STUDY)

test: $(VENV)/.test
	$(COMPILE)
	$(BIN)/python -m pytest -n auto --dist worksteal -m "not solvers"

# The other tests: real solvers, the browser, the examples, the manual and many kills.
solvers: $(VENV)/.test
	$(COMPILE)
	$(BIN)/python -m pytest -n auto --dist worksteal -m solvers

# The release check. Each part is a target of its own.
release: installs released kills growth refusals start-up

installs:
	$(CHECKS)/installs $(OLDEST_PYTHON) $(NEWEST_PYTHON)

kills growth refusals start-up: $(VENV)/.test
	$(BIN)/python $(CHECKS)/$(subst -,_,$@).py

# The tests of each released commit, against this code.
released: $(VENV)/.test
	$(COMPILE)
	$(BIN)/python tests/released/old_tests.py -- -n auto --dist worksteal

# Starts a Slurm of its own, which needs root.
slurm: $(VENV)/.test
	$(COMPILE)
	tests/slurm/with-slurm $(BIN)/python -m pytest tests/slurm

# Compares with a real Dakota, which conda-forge has: make dakota DAKOTA=/path/to/dakota
dakota: $(VENV)/.test
	ASKTELL_TEST_DAKOTA=$(DAKOTA) $(BIN)/python -m pytest tests/dakota

# Xopt brings PyTorch, so these tests have an environment of their own.
frameworks: $(VENV)-frameworks/.installed
	$(VENV)-frameworks/bin/python -m pytest tests/frameworks

$(VENV)-frameworks/.installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet $(TORCH)
	$(@D)/bin/python -m pip install --quiet --editable ".[frameworks]"
	touch $@

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict asktell
	$(BIN)/lint-imports

# The manual as a site, in build/site. The pages link to files outside docs/, so those go along.
docs: $(VENV)/.docs
	$(BIN)/python docs/make_reference.py
	rm -rf build/manual
	mkdir -p build/manual
	git ls-files README.md docs examples benchmarks/results | tar -c -T - | tar -x -C build/manual
	$(BIN)/mkdocs build --strict

# Installs the extra that the target is named after.
$(VENV)/.%: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
