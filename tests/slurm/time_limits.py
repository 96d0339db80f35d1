"""Jobs run into their time limits on a real SLURM with two nodes. The usual suite leaves this out:

    scripts/with_slurm.sh pytest tests/slurm/time_limits.py

Each job starts with a long limit, which is cut once it is at work, so a slow machine passes too.
"""

import os
import signal
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from f0forge_training.checkpoint import load_checkpoint
from support import REPO, contents, f0forge, finish, start, tone_track, write_yaml

pytestmark = pytest.mark.skipif(
    os.environ.get("SLURM_CONF") != "/run/slurm/slurm.conf" or socket.gethostname() != "login",
    reason="run it through scripts/with_slurm.sh",
)

SCRIPTS = REPO / "training/slurm"
TINY = {"tasks": ["vocal"], "width": 0.1, "batch_size": 1, "patch_frames": 8}
TINY |= {"steps_per_epoch": 20, "validation_steps": 1, "patience": 9999, "schedule": "constant"}


def slurm(*words):
    return subprocess.check_output(list(map(str, words)), text=True).strip()


def field(job, name):
    return slurm("squeue", "--noheader", "--states=all", f"--jobs={job}", f"--Format={name}")


def eventually(condition):
    deadline = time.monotonic() + 900
    while not (result := condition()):
        assert time.monotonic() < deadline, slurm("squeue", "--states=all")
        time.sleep(0.5)
    return result


def text_of(log):
    return log.read_text() if log.exists() else ""


def is_idle():
    return not slurm("squeue", "--noheader")


def cut_limit(job):
    """To two minutes more than it has run, or less: within the time at which the scripts stop."""
    minutes = int(field(job, "TimeUsed").split(":")[0])
    slurm("scontrol", "update", f"JobId={job}", f"TimeLimit={minutes + 2}")


@contextmanager
def frozen(job):
    """Keeps a job's Python from finishing its tiny task before SLURM stops it."""
    job_id, processes = field(job, "JobID"), []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            is_python = Path(process.exe()).name.startswith("python")
            if is_python and process.environ().get("SLURM_JOB_ID") == job_id:
                process.suspend()
                processes.append(process)
    assert processes
    yield processes
    for process in processes:
        with suppress(psutil.Error):
            process.resume()


def is_signalled(process):
    try:
        status = Path(f"/proc/{process.pid}/status").read_text()
    except OSError:
        return True
    pending = int(status.partition("ShdPnd:")[2].split()[0], 16)
    return "stopped" not in status or pending >> (signal.SIGTERM - 1) & 1


def run_into_limit(job):
    with frozen(job) as processes:
        cut_limit(job)
        eventually(lambda: any(map(is_signalled, processes)))


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    slurm("scancel", "--me")


@pytest.fixture(scope="module")
def built(once):
    """Three songs, and their build on this machine."""

    def make(folder):
        splits = {"a": "train", "b": "validate", "c": "test"}
        tracks = [tone_track(folder, name, split=split) for name, split in splits.items()]
        write_yaml(folder / "m.yaml", {"tracks": tracks})
        f0forge("build", "m.yaml", "--out", "build", "--workers", 1, cwd=folder)

    return once("three songs", make)


def test_a_build_replaces_its_jobs(built, tmp_path):
    # Two such jobs do not fit on one node.
    jobs = {"interface": "ib0", "cores": 2, "memory": "40GB", "walltime": "01:00:00"}
    write_yaml(tmp_path / "p.yaml", {"cluster": {"workers": 4, "slurm": jobs}})
    build = start("f0forge", "build", built / "m.yaml", "--out", "build", "--params", "p.yaml")
    eventually(lambda: list(tmp_path.glob("build/work/weights/*")) or build.poll() is not None)
    first, second = slurm("squeue", "--noheader", "--format=%i").split()
    assert {field(job, "NodeList") for job in (first, second)} == {"node1", "node2"}
    with frozen(first), frozen(second):
        for job in (first, second):
            slurm("scontrol", "update", f"JobId={job}", "TimeLimit=1")
        eventually(lambda: field(first, "State") == field(second, "State") == "TIMEOUT")
    assert "Another takes its place" in finish(build)
    assert contents(tmp_path / "build/shards") == contents(built / "build/shards")
    eventually(is_idle)


def test_a_build_on_one_node_requeues_itself(built, tmp_path):
    words = (SCRIPTS / "build.sbatch", built / "m.yaml", "--out", "build")
    job = slurm("sbatch", "--parsable", "--cpus-per-task=1", *words)
    eventually(lambda: list(tmp_path.glob("build/work/weights/*")) or is_idle())
    run_into_limit(job)
    eventually(lambda: field(job, "RestartCnt") == "1")
    slurm("scontrol", "update", f"JobId={job}", "TimeLimit=60")
    eventually(is_idle)
    assert field(job, "State") == "COMPLETED"
    assert contents(tmp_path / "build/shards") == contents(built / "build/shards")


def test_a_training_on_two_nodes_stops_requeues_and_resumes(built, tmp_path):
    train = TINY | {"precision": "mixed_float16"}
    write_yaml(tmp_path / "p.yaml", {"train": train | {"epochs": 9999}})
    words = (SCRIPTS / "train.sbatch", built / "build", "--out", "run", "--params", "p.yaml")
    job = slurm("sbatch", "--parsable", "--nodes=2", "--output=log", *words)
    eventually(lambda: "Epoch 1 " in text_of(tmp_path / "log") or is_idle())
    cut_limit(job)
    eventually(lambda: field(job, "RestartCnt") == "1" or is_idle())
    slurm("scontrol", "update", f"JobId={job}", "TimeLimit=60")
    stopped = load_checkpoint(tmp_path / "run").progress
    write_yaml(tmp_path / "p.yaml", {"train": train | {"epochs": len(stopped.history) + 2}})
    eventually(is_idle)
    log = text_of(tmp_path / "log")
    assert field(job, "State") == "COMPLETED", log
    assert "on 2 device(s)" in log and f"Resuming at step {stopped.step}." in log
    assert (tmp_path / "run/model.onnx").is_file()


def queue_experiment(built, folder, *, seeds, epochs, options):
    file = {"dataset": str(built / "build"), "seeds": seeds, "conditions": {"only": None}}
    write_yaml(folder / "e.yaml", file | {"train": TINY | {"epochs": epochs}})
    output = f0forge("experiment", "e.yaml", "--out", "out", "--slurm", "--sbatch", options)
    return output.partition("as job ")[2].partition(".")[0]


def test_an_array_requeues_just_the_task_that_ran_out_of_time(built, tmp_path):
    array = queue_experiment(built, tmp_path, seeds=[0, 1], epochs=15, options="--time=60")
    logs = [tmp_path / f"out/logs/{array}_{task}.log" for task in (1, 2)]
    eventually(lambda: "Epoch 1 " in text_of(logs[1]) or is_idle())
    assert field(f"{array}_2", "JobID") == array
    run_into_limit(f"{array}_2")
    eventually(lambda: field(f"{array}_2", "RestartCnt") == "1" or is_idle())
    slurm("scontrol", "update", f"JobId={array}_2", "TimeLimit=60")
    eventually(is_idle)
    assert "Resuming at step" in text_of(logs[1])
    assert field(f"{array}_1", "RestartCnt") == "0"
    assert (tmp_path / "out/e/summary.csv").is_file()


def test_an_experiment_trains_on_two_nodes(built, tmp_path):
    array = queue_experiment(built, tmp_path, seeds=[0], epochs=1, options="--time=60 --nodes=2")
    eventually(is_idle)
    assert "on 2 device(s)" in text_of(tmp_path / f"out/logs/{array}_1.log")
    assert (tmp_path / "out/e/summary.csv").is_file()
