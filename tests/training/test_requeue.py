"""What the batch scripts do when their step ends, with stand-ins for SLURM's commands."""

import os

import pytest

from f0forge_training.experiments.running import submit
from support import REPO, finish, start

COMMANDS = {
    "sbatch": 'for last; do :; done; [ -e wrapped.sh ] || printf %s "$last" > wrapped.sh; echo 7',
    "srun": 'exit "$STATUS"',
    "scontrol": 'echo "$@"',
}
ALONE = {"SLURM_JOB_ID": "7", "SLURM_CPUS_PER_TASK": "2"}
# The last task of an array has the array's own id.
LAST_TASK = ALONE | {"SLURM_ARRAY_JOB_ID": "7", "SLURM_ARRAY_TASK_ID": "3"}


@pytest.fixture
def run_job(tmp_path, monkeypatch):
    for name, script in COMMANDS.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    path = f"{tmp_path}{os.pathsep}{os.environ['PATH']}"
    monkeypatch.setenv("PATH", path)
    monkeypatch.chdir(tmp_path)

    def run(shell, script, job, status):
        env = job | {"PATH": path, "STATUS": str(status)}
        return finish(start(shell, script, env=env), status).strip()

    return run


def test_a_stopped_task_of_an_experiment_requeues_itself_alone(run_job, tmp_path):
    submit(["experiment", "{a} $b.yaml"], [0, 1, 2], tmp_path, "")
    assert run_job("sh", "wrapped.sh", LAST_TASK, 143) == "requeue 7_3"
    assert run_job("sh", "wrapped.sh", LAST_TASK, 2) == ""


@pytest.mark.parametrize("name", ["build", "train"])
def test_a_batch_script_requeues_only_when_it_was_stopped(run_job, name):
    script = REPO / f"training/slurm/{name}.sbatch"
    assert run_job("bash", script, ALONE, 143) == "requeue 7"
    assert run_job("bash", script, LAST_TASK, 143) == "requeue 7_3"
    assert run_job("bash", script, ALONE, 0) == run_job("bash", script, ALONE, 2) == ""
