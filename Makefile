# Each target first installs whatever is missing. PYTHON picks the interpreter for a new .venv.
export PATH := $(CURDIR)/.venv/bin:$(PATH)
# Modules are compiled as they are first imported, and kept: most of the 3 GB never are.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test setup pins

demo: setup
	.venv/bin/dvc repro
	@echo "The model is in runs/model and its scores in scores. To go on: source .venv/bin/activate"
	@echo "See and hear the labels: $(CURDIR)/report/index.html"

test:
	@bash scripts/setup.sh --with-browser
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy & mypy=$$!; .venv/bin/pytest --numprocesses 3 --dist worksteal; \
		tests=$$?; wait $$mypy && exit $$tests

setup:
	@bash scripts/setup.sh

# Resolves the pinned versions again, for every supported Python.
pins: setup
	.venv/bin/uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file constraints.txt
