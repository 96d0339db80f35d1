#!/bin/bash
# Builds a dataset on one node, with a worker on each core. With f0forge on the PATH:
#
#   sbatch training/slurm/build.sbatch data_manifests --out build --params params.yaml
#
# The arguments are those of `f0forge build`. Shortly before the time limit the build gets SIGTERM;
# the job then goes back into the queue, and goes on where it stopped.
#SBATCH --job-name=f0forge-build
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=32
#SBATCH --mem-per-cpu=2G
#SBATCH --time=12:00:00
#SBATCH --signal=TERM@60
#SBATCH --requeue
#SBATCH --open-mode=append
set -u

stopped=143
cancelled=no
# Only scancel and pre-emption signal this script itself, and neither wants it to requeue.
trap 'cancelled=yes' TERM

srun --cpus-per-task="$SLURM_CPUS_PER_TASK" f0forge build --workers "$SLURM_CPUS_PER_TASK" "$@"
status=$?
if [[ $status == "$stopped" && $cancelled == no ]]; then
  # In an array, one task's SLURM_JOB_ID stands for all of them.
  task=${SLURM_ARRAY_JOB_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
  scontrol requeue "${task:-$SLURM_JOB_ID}"
fi
exit "$status"
