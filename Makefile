# make run          train an agent briefly and compare it with the baselines
# make test         ruff, mypy and every test; make test-all is the same
# make test-quick   the same without the tests marked slow
# make test-lowest  the tests, or TESTS, on the lowest versions that pyproject.toml allows
# make docs         the manual as a site, in build/site
# make bench        the speed of the environments and the methods
# make results      every table and figure of the manual, or those of TOPICS

PYTHON ?= python3
VENV = .venv
LOWEST = .venv-lowest
BENCHMARL = .venv-benchmarl
STEPS = 400000
CELLS = 20
STARTED := $(shell date +%Y%m%d-%H%M%S)
RUN = runs/ppo-$(STARTED)
REPORT = reports/$(STARTED)

PY = $(VENV)/bin/python
INSTALL = $(PY) -m pip install --constraint constraints.txt

# The tests start many interpreters, and import little of what they install. So Python's bytecode
# is written on first use.
unexport PYTHONDONTWRITEBYTECODE
$(VENV)/installed-base $(VENV)/installed-test: INSTALL += --no-compile

.PHONY: run test test-quick test-all test-lowest docs bench results lint compile

run: $(VENV)/installed-run
	$(PY) train.py --steps $(STEPS) --out $(RUN)
	$(PY) evaluate.py --runs $(RUN) --cells $(CELLS) --out $(REPORT)

# Kernels compile while the rest installs. Tests of one file stay in one worker, so that their
# shared fixtures are built once.
test-quick: CHOSEN = -m 'not slow'
test test-quick test-all: $(VENV)/installed-base
	$(MAKE) --no-print-directory --jobs 2 compile lint
	$(PY) -m pytest -n 2 --dist loadfile $(CHOSEN)

# Each `name>=version` becomes a pin, but for the packages in KEEP, which stay at constraints.txt's.
test-lowest: | $(LOWEST)/bin/pip
	sed -n '/^dependencies/,/^dev /p' pyproject.toml | grep -oE '[a-z0-9-]+>=[0-9.]+' \
		| sed -e 's/>=/==/' $(KEEP:%=-e '/^%==/d') > $(LOWEST)/pins.txt
	sed -n -e '' $(KEEP:%=-e '/^%==/p') constraints.txt >> $(LOWEST)/pins.txt
	$(LOWEST)/bin/pip install --constraint $(LOWEST)/pins.txt ".[train,cluster,dev]"
	$(LOWEST)/bin/pytest $(TESTS)

docs: $(VENV)/installed-test
	$(PY) -m sphinx --fail-on-warning --fresh-env --quiet docs build/site

bench: $(VENV)/installed-bench
	OMP_NUM_THREADS=1 $(PY) benchmarks/speed.py

results: $(if $(filter dynamic_stock,$(or $(TOPICS),dynamic_stock)),$(BENCHMARL)/installed)
results: $(VENV)/installed-test $(VENV)/installed-bench
	OMP_NUM_THREADS=1 $(PY) benchmarks/publish.py $(TOPICS)

lint: $(VENV)/installed-test
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy
	$(VENV)/bin/lint-imports --no-cache

# PYTHONPATH, because pip is still installing the package.
compile: $(VENV)/installed-base
	PYTHONPATH=.:agents $(PY) tests/warm_up.py

$(VENV)/installed-base: PACKAGES = defusedxml gymnasium highspy numba pillow pydantic scipy
$(VENV)/installed-run: PACKAGES = --editable ".[train]"
$(VENV)/installed-test: PACKAGES = --editable ".[train,cluster,dev]"
$(VENV)/installed-bench: PACKAGES = --editable . mobile-env
$(VENV)/installed-%: pyproject.toml constraints.txt | $(VENV)/bin/pip
	$(INSTALL) $(PACKAGES)
	touch $@

# BenchMARL needs an older TorchRL than the tests do.
$(BENCHMARL)/installed: pyproject.toml | $(BENCHMARL)/bin/pip
	$(BENCHMARL)/bin/pip install benchmarl==1.5.2 --editable .
	touch $@

$(VENV)/bin/pip $(LOWEST)/bin/pip $(BENCHMARL)/bin/pip: %/bin/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or \
		sys.exit("D2DU needs Python 3.11 or later; choose one with PYTHON=python3.11")'
	$(PYTHON) -m venv $*
