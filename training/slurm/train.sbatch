#!/bin/bash
# Trains on one node or several, with every GPU that the job is given. With f0forge on the PATH:
#
#   sbatch --gpus-per-node=4 --nodes=2 training/slurm/train.sbatch build --model paper --out runs/paper
#
# The arguments are those of `f0forge train`. Shortly before the time limit the run gets SIGTERM and
# saves a checkpoint; the job then goes back into the queue, and resumes.
#SBATCH --job-name=f0forge-train
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --mem=32G
#SBATCH --time=12:00:00
#SBATCH --signal=TERM@180
#SBATCH --requeue
#SBATCH --open-mode=append
set -u

stopped=143
cancelled=no
# Only scancel and pre-emption signal this script itself, and neither wants it to requeue.
trap 'cancelled=yes' TERM

# The first task outlives the others, to write the checkpoint and the model. Some sites' defaults
# would kill it.
srun --wait=0 --kill-on-bad-exit=0 --cpus-per-task="$SLURM_CPUS_PER_TASK" f0forge train "$@"
status=$?
if [[ $status == "$stopped" && $cancelled == no ]]; then
  # In an array, one task's SLURM_JOB_ID stands for all of them.
  task=${SLURM_ARRAY_JOB_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
  scontrol requeue "${task:-$SLURM_JOB_ID}"
fi
exit "$status"
