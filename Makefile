# Each target first installs whatever is missing. PYTHON picks the interpreter for a new .venv.
export PATH := $(CURDIR)/.venv/bin:$(PATH)

.PHONY: demo test setup pins

demo: setup
	.venv/bin/dvc repro
	@echo "Labels: build/mixes. Model: runs/model. Scores: scores. Next: source .venv/bin/activate"

test: setup
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/pytest --numprocesses 2 --dist worksteal

setup:
	@bash scripts/setup.sh

# Resolves the pinned versions again, for every supported Python.
pins: setup
	.venv/bin/uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file constraints.txt
