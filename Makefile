# Each target first installs whatever is missing. PYTHON picks the interpreter for a new .venv.
export PATH := $(CURDIR)/.venv/bin:$(PATH)
# Modules are compiled as they are first imported, and kept: most of the 3 GB never are.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo check test floors setup pins

demo: setup
	.venv/bin/dvc repro
	@echo "The model is in runs/model and its scores in scores. To go on: source .venv/bin/activate"
	@echo "See and hear the labels: $(CURDIR)/report/index.html"

# Lint, types and the quick tests.
check: setup
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy & mypy=$$!; .venv/bin/pytest -m "not slow" --numprocesses 2 --dist worksteal; \
		tests=$$?; wait $$mypy && exit $$tests

test:
	@bash scripts/setup.sh --with-browser
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy & mypy=$$!; .venv/bin/pytest --numprocesses 3 --dist worksteal; \
		tests=$$?; wait $$mypy && exit $$tests

# Tries the whole install with the oldest dependencies that it allows, in a scratch environment.
floors: setup
	bash scripts/check_floors.sh

setup:
	@bash scripts/setup.sh

# Resolves the pinned versions again, for every supported Python.
pins: setup
	.venv/bin/uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file constraints.txt
