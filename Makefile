PYTHON ?= python3
# uv lives in an environment of its own, so that Python and make are all a machine needs.
UV := .uv/bin/uv
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: setup demo test quick-test lint docs wheel

setup: $(UV)
	UV_PROJECT_ENVIRONMENT=$(VENV) $(UV) sync --frozen --python $(PYTHON) $(SYNC_FLAGS)

demo: setup
	$(BIN)/tailcast demo

# Compiling first saves each process of the tests from doing so. Idle BLAS threads would spin.
# Many tests wait for a server, so three processes keep two cores busy.
test: setup
	$(BIN)/python -m compileall -q platform plugins feeds
	$(BIN)/tailcast compile
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 3 --dist loadfile

# From files to Redis, through each kind of plugin. It shows that another Python works, as in
# `make quick-test PYTHON=python3.14 VENV=.venv-3.14`.
quick-test: setup
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile tests/test_end_to_end.py \
		tests/platform/contracts tests/platform/jobs tests/released/test_python_api.py

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual, in site/. A broken link, or a page that is not in the navigation, fails the build.
docs: setup
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

wheel: $(UV)
	$(UV) build --wheel

$(UV):
	$(PYTHON) -m venv .uv
	.uv/bin/pip install --quiet uv
