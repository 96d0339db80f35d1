"""A cluster whose workers come and go. SLURM is a stand-in here; tests/slurm has the real one."""

import os
import signal
import subprocess
import threading

import dask
import pytest
from distributed import LocalCluster

from f0forge import InputError
from f0forge_pipeline.config.params import ClusterParams, SlurmParams
from f0forge_pipeline.runner import cluster as cluster_module
from f0forge_pipeline.runner import slurm as slurm_module
from f0forge_pipeline.runner.cluster import Cluster
from support import wait_for

# A job lives while its file in live/ does. The files `refusing` and `stillborn` spoil new ones.
COMMANDS = {
    "sbatch": """
        [ "$1" = --test-only ] && exit
        [ -e refusing ] && { echo "Invalid account" >&2; exit 1; }
        echo >> submitted; job=$(wc -l < submitted); cat > $job.sh; echo $job
        [ -e stillborn ] && exit
        [ -e held ] && { touch live/$job; exit; }
        SLURM_JOB_ID=$job setsid bash $job.sh > $job.log 2>&1 &
        echo $! > live/$job""",
    "squeue": """
        [ -n "$SQUEUE_PARTITION" ] && exit
        for job in $(ls live); do
          [ -s live/$job ] && echo "$job|RUNNING|None" || echo "$job|PENDING|Priority"
        done""",
    "scancel": """
        for job; do
          group=$(cat live/$job); rm live/$job; [ -z "$group" ] || kill -KILL -- -$group
        done""",
}
# With Dask's own limits, no worker could work in so little memory.
SLURM = SlurmParams(interface="lo", cores=2, memory="20MB")


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    """Every wait is short, and a test that would wait for ever fails."""

    def give_up(*_):
        pytest.fail("still waiting")

    monkeypatch.setattr(slurm_module, "_POLL_SECONDS", 0.2)
    monkeypatch.setattr(cluster_module, "_WATCH_SECONDS", 0.1)
    previous = signal.signal(signal.SIGALRM, give_up)
    signal.alarm(240)
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}):
        yield
    signal.alarm(0)
    signal.signal(signal.SIGALRM, previous)


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    (tmp_path / "live").mkdir()
    for name, script in COMMANDS.items():
        (tmp_path / name).write_text(f"#!/bin/bash{script}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("SQUEUE_PARTITION", "one that hides the jobs")
    yield tmp_path
    subprocess.run(["scancel", *(job.name for job in tmp_path.glob("live/*"))])


@pytest.fixture
def warnings(monkeypatch):
    monkeypatch.setattr(cluster_module, "_FIRST_NOTICE_SECONDS", 0.5)
    seen = []
    monkeypatch.setattr(cluster_module.log, "warning", lambda text, *args: seen.append(text % args))
    return seen


def statuses(commands, **settings):
    with Cluster(ClusterParams(**settings)) as cluster:
        return dict(cluster.map(os.system, commands, title="test"))


def once_true(condition, action):
    threading.Thread(target=lambda: wait_for(condition) and action(), daemon=True).start()


def test_a_job_that_ends_is_replaced_and_only_a_task_that_kills_its_worker_fails(slurm):
    meets_the_limit = "test $SLURM_JOB_ID != 1 || scancel 1"
    crashes = "kill -KILL $PPID"
    with Cluster(ClusterParams(slurm=SLURM)) as cluster:
        assert list(cluster.map(os.system, [meets_the_limit], title="")) == [(meets_the_limit, 0)]
        assert list(cluster.map(os.system, [crashes], title="")) == [(crashes, None)]
    assert len(list(slurm.glob("*.sh"))) == 2
    assert not list(slurm.glob("live/*"))


def test_a_task_that_outlasts_every_job_fails_in_the_end(slurm, monkeypatch, warnings):
    monkeypatch.setattr(cluster_module, "_MAX_RESUBMISSIONS", 1)
    endless = "echo >> tries; scancel $SLURM_JOB_ID"
    assert statuses([endless], slurm=SLURM.model_copy(update={"cores": 1})) == {endless: None}
    assert (slurm / "tries").read_text() == "\n\n"
    assert "raise cluster.slurm.walltime" in warnings[-1]


def test_a_refused_job_stops_the_work_at_once(slurm):
    (slurm / "refusing").touch()
    with pytest.raises(InputError, match=r"SLURM refuses the job \(Invalid account\)"):
        statuses(["true"], slurm=SLURM)


def test_a_long_wait_is_told_with_its_reason_and_jobs_without_workers_end_it(slurm, warnings):
    def let_the_jobs_fail():
        (slurm / "stillborn").touch()
        (slurm / "live/1").unlink()

    (slurm / "held").touch()
    once_true(lambda: warnings, let_the_jobs_fail)
    with pytest.raises(InputError, match=r"before any of its workers had joined.*slurm-3\.out"):
        statuses(["true"], slurm=SLURM)
    (warning,) = warnings
    assert "no worker for" in warning and "Priority" in warning


@pytest.mark.parametrize(
    ("setting", "message"),
    [({"interface": "ib9"}, "no network 'ib9'.* lo"), ({"memory": "lots"}, "Write it as 16GB")],
)
def test_a_wrong_setting_is_named(slurm, setting, message):
    with pytest.raises(InputError, match=message):
        statuses(["true"], slurm=SLURM.model_copy(update=setting))


def test_a_scheduler_without_workers_is_told_of_and_so_is_its_end(warnings):
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "3s"}),
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as empty,
    ):
        address = empty.scheduler_address
        once_true(lambda: warnings, lambda: empty.sync(empty.scheduler.close))
        with pytest.raises(InputError, match="scheduler has stopped"):
            statuses(["true"], scheduler=address)
    assert f"dask worker {address}" in warnings[0]
