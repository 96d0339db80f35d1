import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from f0forge import InputError, open_dataset
from f0forge_training.checkpoint import Checkpoint, load_checkpoint
from f0forge_training.experiments import running
from f0forge_training.experiments.definition import plan_trainings, read_experiment
from f0forge_training.fitting.topology import Topology, find_topology
from support import REPO, finish, free_port, start, wait_for, write_yaml

PROBE = Path(__file__).with_name("replicas_probe.py")
STEPS_PROBE = Path(__file__).with_name("steps_probe.py")
# Between two replicas and one device. A gradient is rounded to the precision on each replica.
TOLERANCES = {"float32": 1e-4, "mixed_float16": 3e-3, "mixed_bfloat16": 3e-2}


def two_workers():
    cluster = {"worker": [f"localhost:{free_port()}" for _ in range(2)]}
    tasks = ({"type": "worker", "index": index} for index in range(2))
    configs = [json.dumps({"cluster": cluster, "task": task}) for task in tasks]
    # Clusters often set a proxy, which knows nothing of the workers. Nothing listens at this one.
    proxy = {"grpc_proxy": f"http://127.0.0.1:{free_port()}", "no_proxy": ""}
    return [{"TF_CONFIG": config, **proxy} for config in configs]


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


@pytest.mark.parametrize(
    ("processes", "cases"),
    [
        (1, ["compact:float32:muon", "compact:mixed_bfloat16:muon", "sextet:mixed_float16:sgd"]),
        (2, ["compact:mixed_float16:muon"]),
    ],
    ids=["two devices", "two workers"],
)
def test_two_replicas_take_the_steps_of_one_device_with_twice_the_batch(processes, cases):
    """Muon clips its gradients, compact replays patches as a fine-tuning does, and sextet has
    onsets. In float16, one replica overflows.
    """
    environments = two_workers() if processes == 2 else [{}]
    probes = [
        start(sys.executable, STEPS_PROBE, *cases, env=env, stderr=subprocess.DEVNULL)
        for env in environments
    ]
    try:
        lines = [line for probe in probes for line in finish(probe).splitlines()]
    finally:
        for probe in probes:
            probe.kill()
    assert len(lines) == processes * len(cases)
    for report in map(json.loads, lines):
        precision = report["case"].split(":")[1]
        for name in ("losses", "change", "moments"):
            assert report[name] < TOLERANCES[precision], report
        assert report["counters"][0] == report["counters"][1]
        assert report["updates"] == ([2, 2] if precision == "mixed_float16" else [3, 3])


def test_a_run_in_float16_resumes_with_all_of_its_optimiser():
    import tensorflow as tf

    from f0forge_training.fitting.replicas import Replicas

    stored = load_checkpoint(REPO / "tests/stored/v1/run")
    # Loss scaling puts its iterations, learning rate, steps since an overflow and scale first.
    stored.plan = stored.plan.model_copy(update={"precision": "mixed_float16"})
    stored.optimizer = [np.int64(0), np.float32(0), np.int64(7), np.float32(64), *stored.optimizer]
    replicas, again = Replicas(stored.plan, tf.distribute.get_strategy()), Checkpoint(stored.plan)
    replicas.restore(stored)
    replicas.store(again)
    assert int(replicas.optimizer.iterations.numpy()) == stored.progress.step > 0
    assert all(map(np.array_equal, again.optimizer, stored.optimizer))


def test_weights_that_the_last_step_spoils_are_not_saved(tmp_path, monkeypatch):
    from f0forge_training.fitting.loop import fit
    from f0forge_training.fitting.replicas import Replicas

    def spoiling_step(replicas, *_, stop):
        replicas.model.set_weights([np.nan * each for each in replicas.model.get_weights()])
        return 0.1, True

    monkeypatch.setattr(Replicas, "train_step", spoiling_step)
    checkpoint = Checkpoint(load_checkpoint(REPO / "tests/stored/v1/run").plan)
    dataset = open_dataset(REPO / "tests/stored/v1/shards")
    with pytest.raises(InputError, match="diverged"):
        fit(checkpoint, dataset, tmp_path, Topology(), threading.Event())
    assert load_checkpoint(tmp_path) is None


def test_a_lost_worker_ends_the_training_with_a_message(tmp_path, monkeypatch):
    import tensorflow as tf

    from f0forge_training.fitting import loop

    def aborted_step(*_, stop):
        raise tf.errors.UnavailableError(None, None, "Collective ops is aborted")

    monkeypatch.setattr(loop, "make_strategy", lambda _: tf.distribute.get_strategy())
    monkeypatch.setattr(loop.Replicas, "train_step", aborted_step)
    checkpoint = Checkpoint(load_checkpoint(REPO / "tests/stored/v1/run").plan)
    dataset = open_dataset(REPO / "tests/stored/v1/shards")
    with pytest.raises(InputError, match="workers has stopped"):
        loop.fit(checkpoint, dataset, tmp_path, Topology(("a:1", "b:1"), 1), threading.Event())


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


def slurm_task(node, local, **options):
    """Of a step with two tasks on each of two nodes, dealt out to them in turn."""
    step = {"SLURM_JOB_ID": "1", "SLURM_STEP_NUM_TASKS": "4", "SLURM_STEP_NODELIST": "n[1-2]"}
    step |= {"SLURM_STEP_TASKS_PER_NODE": "2(x2)", "SLURM_PROCID": str(node + 2 * local)}
    step |= {"SLURM_NODEID": str(node), "SLURM_LOCALID": str(local)}
    return find_topology(step | options)


def test_a_task_has_an_address_on_its_own_node():
    task = slurm_task(1, 0)
    assert task.workers[task.rank] == "n2:20016"


def test_a_second_task_of_an_experiment_does_not_wait_for_the_chiefs_lock(tmp_path, monkeypatch):
    shards = REPO / "tests/stored/v1/shards"
    stated = {"dataset": str(shards), "seeds": [0], "conditions": {"a": {"tasks": ["vocal"]}}}
    file = write_yaml(tmp_path / "e.yaml", stated)
    experiment = read_experiment(file, {})
    monkeypatch.setattr(running, "gather_recordings", lambda *_: [])
    session = running.Session(experiment, plan_trainings(experiment, file), tmp_path)
    trained = []
    monkeypatch.setattr(running, "train", lambda _, run, __: trained.append(run.name))
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "2")
    monkeypatch.setenv("SLURM_PROCID", "1")
    session.run(0)
    assert trained == [session.jobs[0].name]
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    ("options", "own"),
    [
        ({}, "cd"),
        ({"SLURM_GPUS_PER_TASK": "4"}, "abcd"),
        ({"SLURM_GPUS_PER_TASK": "2", "SLURM_GPU_BIND": "none"}, "cd"),
    ],
)
def test_tasks_share_out_the_gpus_unless_slurm_has(options, own):
    assert slurm_task(0, 1, **options).own_gpus("abcd") == list(own)


@given(st.lists(st.sampled_from("abc"), min_size=1, max_size=6), st.integers(6, 16))
def test_workers_get_equally_many_gpus_and_none_twice(hosts, n_gpus):
    workers = tuple(f"{host}:{port}" for port, host in enumerate(hosts))
    shares = [Topology(workers, rank).own_gpus(range(n_gpus)) for rank in range(len(hosts))]
    taken = [(host, gpu) for host, share in zip(hosts, shares, strict=True) for gpu in share]
    assert len(set(taken)) == len(taken) == len(hosts) * len(shares[0]) > 0


def test_tensorflow_is_shown_a_tasks_own_gpus_and_takes_memory_as_it_needs(monkeypatch):
    import tensorflow as tf

    from f0forge_training.fitting.replicas import make_strategy

    visible = {"GPU": list("abcd")}

    def set_visible_devices(devices, kind):
        visible[kind] = devices

    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr(tf.config, "list_physical_devices", lambda _: list("abcd"))
    monkeypatch.setattr(tf.config, "get_visible_devices", visible.get)
    monkeypatch.setattr(tf.config, "set_visible_devices", set_visible_devices)
    monkeypatch.setattr(tf.distribute, "MultiWorkerMirroredStrategy", lambda resolver: resolver)
    resolver = make_strategy(slurm_task(1, 1))
    assert (visible["GPU"], resolver.num_accelerators()) == (["c", "d"], {"GPU": 2})
    assert os.environ["TF_FORCE_GPU_ALLOW_GROWTH"] == "true"


def test_a_bad_tf_config_shows_a_good_one():
    with pytest.raises(InputError, match="TF_CONFIG is not valid"):
        find_topology({"TF_CONFIG": '{"cluster": {}}'})
