PYTHON ?= python3
# uv lives in an environment of its own, so that Python and make are all a machine needs.
UV := .uv/bin/uv
BIN := .venv/bin

.PHONY: setup demo test lint docs wheel

setup: $(UV)
	$(UV) sync --frozen --python $(PYTHON)

demo: setup
	$(BIN)/tailcast demo

# Compiling first saves each process of the tests from doing so. Idle BLAS threads would spin.
# Many tests wait for a server, so three processes keep two cores busy.
test: setup
	$(BIN)/python -m compileall -q platform plugins feeds
	$(BIN)/tailcast compile
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 3 --dist loadfile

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
