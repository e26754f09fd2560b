# Each target sets up .venv first, if that is missing or out of date.

BIN := .venv/bin
READY := .venv/.ready
PYTHON ?= $(shell for p in python3.12 python3.13 python3; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null && echo $$p && break; done)

.PHONY: setup demo demos pictures test lint docs installs conda benchmark sweep verification

setup: $(READY)

$(READY): pyproject.toml constraints.txt
	@test -n "$(PYTHON)" || { echo "contactfx needs Python 3.12 or later. Install it, or name one: make PYTHON=/path/to/python" >&2; exit 1; }
	@command -v cc >/dev/null || command -v gcc >/dev/null || { echo "DOLFINx compiles forms at run time and needs a C compiler: apt-get install build-essential" >&2; exit 1; }
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[binary,cad,test,lint,docs]'
	$(BIN)/python -m compileall -q contactfx
	touch $@

demo: $(READY)
	$(BIN)/python demos/first_example.py

demos: demo
	for case in contactfx/examples/*.toml contactfx/examples/*.inp; do $(BIN)/contactfx run $$case || exit; done
	$(BIN)/python demos/paper_experiments.py
	$(BIN)/python demos/paper_convergence.py
	$(BIN)/python demos/indentation.py
	$(BIN)/python demos/pad_on_belt.py
	$(BIN)/python demos/crushable_layer.py
	$(BIN)/python demos/rolling_resistance.py
	$(BIN)/python demos/seal.py
	$(BIN)/contactfx fit contactfx/examples/ball_creep.csv
	$(BIN)/mpiexec -n 2 $(BIN)/python demos/cube_mpi.py

pictures: demos
	$(BIN)/python docs/redraw.py
	PYTHONPATH=tests $(BIN)/python -m manual.recipe_pictures docs/images

# The plugins are named, since pytest would otherwise rewrite all of Hypothesis in every worker.
test: $(READY)
	PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(BIN)/python -m pytest -p xdist -p hypothesispytest \
		-m "not full_size" --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

lint: $(READY)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

docs: $(READY)
	$(BIN)/sphinx-build --quiet --fail-on-warning --keep-going --fresh-env docs build/site

installs:
	bash tests/installs.sh

conda:
	bash tests/conda.sh

benchmark: $(READY)
	$(BIN)/python -m compileall -q contactfx
	$(BIN)/python benchmarks/run.py

sweep: $(READY)
	PYTHONPATH=tests $(BIN)/python -m sweeps

verification: $(READY)
	PYTHONPATH=tests $(BIN)/python -m verification.classical docs/images/verification.png
	PYTHONPATH=tests $(BIN)/python -m verification.corners
	PYTHONPATH=tests $(BIN)/python -m verification.metals
	$(BIN)/python -m pytest -m full_size
