#!/usr/bin/env bash
# Trains the shipped model: run.sh DATA WORK. Run it again to resume.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
data=$1 work=$2
params=(--params "$here/params.yaml")

python "$here/prepare.py" "$data" "$work"
f0forge generate --out "$work/composed" "${params[@]}"
f0forge generate "$work"/imported/{medleydb,mir1k,maps}.yaml --out "$work/recombined" "${params[@]}"
f0forge build "$work"/{training,composed,recombined} --out "$work/build" "${params[@]}"
f0forge train "$work/build" --out "$work/run" "${params[@]}"
f0forge train "$work/build" --from "$work/run" --out "$work/extended" --params "$here/extend.yaml"
f0forge train "$work/build" --from "$work/extended" --out "$work/final" --params "$here/polish.yaml"
f0forge evaluate "$work"/test/*.yaml --model "$work/final" --out "$work/scores"
