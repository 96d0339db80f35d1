#!/usr/bin/env bash
# Installs the whole of f0forge with the oldest version of each dependency that pyproject.toml
# allows, and takes a tiny project from stems to scores with it. Run it as `make floors`.
set -euo pipefail
repo=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset PYTHONPATH

# The oldest versions have wheels only for the oldest Python, so give that one if you can.
uv venv --quiet --python "${PYTHON:-python3}" venv
export VIRTUAL_ENV=$scratch/venv PATH=$scratch/venv/bin:$PATH
uv pip install --quiet --resolution lowest-direct --requirements "$repo/pyproject.toml"
uv pip install --quiet --no-deps --no-cache "$repo"

set -x
f0forge --help >/dev/null
f0forge init project
cd project
cat >sound_fonts/bank.yaml <<'END'
fonts: [TimGM6mb.sf2]
programs:
  piano: [0]
  acoustic guitar: [24]
  clean electric guitar: [27]
  distorted electric guitar: [29]
END
python - <<'END'
from pathlib import Path

import yaml

file = Path("params.yaml")
params = yaml.safe_load(file.read_text())
params["demo"].update(artists=3, seconds=4)
params["train"].update(epochs=1, steps_per_epoch=2, validation_steps=1, batch_size=2)
params["cluster"].update(workers=1)
file.write_text(yaml.safe_dump(params))
END
dvc repro
f0forge evaluate build --model runs/model
f0forge inspect build --out again --model runs/model --workers 1
set +x
echo "The whole install works at its floors."
