import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from f0forge import InputError
from f0forge_training.checkpoint import load_checkpoint
from f0forge_training.fitting.topology import Topology, find_topology
from support import REPO, finish, free_port, start, wait_for, write_yaml

PROBE = Path(__file__).with_name("replicas_probe.py")


def two_workers():
    cluster = {"worker": [f"localhost:{free_port()}" for _ in range(2)]}
    tasks = ({"type": "worker", "index": index} for index in range(2))
    return [{"TF_CONFIG": json.dumps({"cluster": cluster, "task": task})} for task in tasks]


@pytest.mark.parametrize(
    ("processes", "optimizer"), [(1, "muon"), (2, "adam")], ids=["two devices", "two workers"]
)
def test_replicas_stay_equal_and_the_masked_loss_is_right(processes, optimizer):
    environments = two_workers() if processes == 2 else [{}]
    probes = [
        start(sys.executable, PROBE, "float32", optimizer, env=env, stderr=subprocess.DEVNULL)
        for env in environments
    ]
    reports = [json.loads(finish(probe)) for probe in probes]
    first, second = (total for report in reports for total in report["sums"])
    assert first == second
    for report in reports:
        assert report["loss"] == pytest.approx(report["expected"], rel=1e-4)
        assert report["moved"] and report["stop"]


def test_two_workers_stop_together_and_only_the_chief_writes(small, tmp_path):
    train = {"epochs": 9999, "patience": 9999, "steps_per_epoch": 2, "validation_steps": 1}
    params = write_yaml(
        tmp_path / "p.yaml", {"train": train | {"batch_size": 2, "patch_frames": 8}}
    )
    words = ("f0forge", "train", small / "build", "--params", params, "--out")
    workers = [start(*words, tmp_path / str(i), env=env) for i, env in enumerate(two_workers())]
    try:
        wait_for(lambda: (tmp_path / "0/checkpoint.npz").exists() or workers[0].poll() is not None)
        workers[1].send_signal(signal.SIGTERM)
        outputs = [finish(worker, 143) for worker in workers]
    finally:
        for worker in workers:
            worker.kill()
    epochs = [[line for line in output.splitlines() if "Epoch" in line] for output in outputs]
    assert epochs[0] == epochs[1] != []
    assert load_checkpoint(tmp_path / "0").progress.step >= 2
    assert not (tmp_path / "1").exists()


def test_two_workers_fine_tune_alike_and_only_the_chief_reports(tmp_path):
    train = {"epochs": 1, "steps_per_epoch": 3, "validation_steps": 1, "batch_size": 1}
    params, stored = write_yaml(tmp_path / "p.yaml", {"train": train}), REPO / "tests/stored/v1"
    words = ("f0forge", "train", stored / "shards", "--from", stored / "run", "--params", params)
    workers = [
        start(*words, "--out", tmp_path / str(i), env=env) for i, env in enumerate(two_workers())
    ]
    try:
        outputs = [finish(worker) for worker in workers]
    finally:
        for worker in workers:
            worker.kill()
    epochs = [[line for line in output.splitlines() if "Epoch" in line] for output in outputs]
    assert epochs[0] == epochs[1] != []
    assert (tmp_path / "0/fine-tuning.json").exists() and not (tmp_path / "1").exists()


def test_the_topology_comes_from_slurm():
    step = {"SLURM_JOB_ID": "701", "SLURM_PROCID": "2", "SLURM_STEP_NUM_TASKS": "3"}
    step |= {"SLURM_STEP_NODELIST": "gpu[09-10]", "SLURM_STEP_TASKS_PER_NODE": "2,1"}
    assert find_topology(step) == Topology(("gpu09:20016", "gpu09:20017", "gpu10:20016"), 2)
    assert find_topology({"SLURM_JOB_ID": "1", "SLURM_NTASKS": "4"}) == Topology()


def test_a_bad_tf_config_shows_a_good_one():
    with pytest.raises(InputError, match="TF_CONFIG is not valid"):
        find_topology({"TF_CONFIG": '{"cluster": {}}'})
