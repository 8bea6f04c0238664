PYTHON ?= python3
VENV = .venv
SIZE = quick
PORT = 8470
SECONDS = 300
SEED = 0

# What is most likely to differ between versions of Python and of the dependencies.
QUICK = tests/authoring/test_everyday_python.py tests/authoring/test_loading.py tests/cli/test_run.py \
	tests/engine/test_api.py tests/released/test_version_1.py tests/results tests/sources/test_objects.py \
	tests/sources/test_polars_files.py tests/test_docstrings.py

.PHONY: demo serve test quick benchmark kills soak lint setup clean

demo: $(VENV)/.installed
	$(VENV)/bin/lollipy run algorithm=sssp_del verify=true

serve: $(VENV)/.installed-serve
	$(VENV)/bin/lollipy serve demo=true port=$(PORT)

test: setup
	$(VENV)/bin/python -m pytest --numprocesses 2 --dist loadfile

quick: setup
	$(VENV)/bin/python -m pytest --numprocesses 2 --dist loadfile $(QUICK)

benchmark: setup
	$(VENV)/bin/python -m pip install --quiet --disable-pip-version-check --editable '.[peers]'
	LOLLIPY_BENCHMARK=$(SIZE) $(VENV)/bin/python -m pytest benchmarks -s

kills: setup
	$(VENV)/bin/python tests/faults/kills.py 200

soak: setup
	$(VENV)/bin/python tests/soak.py $(SECONDS) $(SEED)

lint: setup
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

setup: $(VENV)/.installed-dev

clean:
	rm -rf .venv build dist *.egg-info

$(VENV)/bin/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("lollipy needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(VENV)/bin/pip
	$(VENV)/bin/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.installed-serve: pyproject.toml | $(VENV)/bin/pip
	$(VENV)/bin/python -m pip install --quiet --disable-pip-version-check --editable '.[serve]'
	touch $@ $(VENV)/.installed

$(VENV)/.installed-dev: pyproject.toml | $(VENV)/bin/pip
	$(VENV)/bin/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@ $(VENV)/.installed $(VENV)/.installed-serve
