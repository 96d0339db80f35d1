#!/bin/bash
# Builds a dataset on one node, with a worker on each core. With f0forge on the PATH:
#
#   sbatch training/slurm/build.sbatch data_manifests --out build --params params.yaml
#
# The arguments are those of `f0forge build`. Submitted again, it goes on where it stopped.
#SBATCH --job-name=f0forge-build
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=32
#SBATCH --mem-per-cpu=2G
#SBATCH --time=12:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -eu

exec f0forge build --workers "$SLURM_CPUS_PER_TASK" "$@"
