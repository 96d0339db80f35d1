"""SLURM jobs of Dask workers, kept at their number until the work is done.

dask-jobqueue writes a job's script. Its own clusters never replace a job of several processes, and
do not tell when SLURM refuses one, so the jobs are submitted and watched here.
"""

import logging
import math
import os
import shutil
import socket
import subprocess
import time
from typing import Any

from f0forge_pipeline import allocator
from f0forge_pipeline.config.params import SlurmParams
from f0forge_pipeline.errors import InputError

log = logging.getLogger(__name__)

_JOB_NAME = "f0forge-build"
_POLL_SECONDS = 30  # the controller serves all of a cluster's users
_PATIENCE_SECONDS = 600  # with a controller that fails to take replacements
_MAX_FAILED_ROUNDS = 3  # of jobs that all ended without having started a worker


def run_slurm(*command: str, script: str = "") -> str:
    """The output of one of SLURM's commands. Raises InputError with its complaint."""
    if not shutil.which(command[0]):
        raise InputError(f"there is no `{command[0]}` on this machine")
    # A user's own defaults for squeue may hide jobs, and those for scancel may spare them.
    env = {k: v for k, v in os.environ.items() if not k.startswith(("SQUEUE_", "SCANCEL_"))}
    done = subprocess.run(
        command, input=script, env=env, capture_output=True, text=True, errors="replace"
    )
    if done.returncode:
        raise InputError("; ".join(done.stderr.strip().splitlines()) or f"{command[0]} failed")
    return done.stdout.strip()


def sbatch(*options: str, script: str = "") -> str:
    """Submit a job, and give its id."""
    # A site's own plugins may print a notice first.
    last_line = run_slurm("sbatch", "--parsable", *options, script=script).rpartition("\n")[2]
    return last_line.partition(";")[0]


def job_script(slurm: SlurmParams, scheduler: str) -> str:
    """Each worker's name starts with its job's id."""
    from dask_jobqueue.slurm import SLURMJob

    # With a limit, Dask pauses or kills a worker whose song needs more than an equal share of the
    # job's memory, though the others leave plenty.
    options = ["--memory-limit", "0", "--preload", allocator.__name__]
    options += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    try:
        job = SLURMJob(
            scheduler,
            name='"$SLURM_JOB_ID"',
            cores=slurm.cores,
            processes=slurm.cores,
            memory=slurm.memory,
            walltime=slurm.walltime,
            queue=slurm.queue,
            account=slurm.account,
            interface=slurm.interface,
            job_name=_JOB_NAME,
            job_extra_directives=["--no-requeue", *slurm.directives],
            worker_extra_args=options,
        )
    except ValueError:
        raise InputError(
            f"cluster.slurm.memory: {slurm.memory!r} is no amount of memory. Write it as 16GB."
        ) from None
    return job.job_script()


def check_settings(slurm: SlurmParams) -> None:
    """Raise InputError unless SLURM would take the jobs. Nothing is submitted."""
    import psutil

    if not shutil.which("sbatch"):
        raise InputError(
            "cluster.slurm is set, but there is no `sbatch` on this machine. Run this on the "
            "cluster's login node, or leave the setting blank."
        )
    interfaces = [
        name
        for name, addresses in sorted(psutil.net_if_addrs().items())
        if any(address.family == socket.AF_INET for address in addresses)
    ]
    if slurm.interface not in interfaces:
        raise InputError(
            f"cluster.slurm.interface: this machine has no network {slurm.interface!r}. Choose "
            f"the one that reaches the nodes, from {', '.join(interfaces)}."
        )
    script = job_script(slurm, "tcp://127.0.0.1:0")
    try:
        run_slurm("sbatch", "--test-only", script=script)
    except InputError as error:
        raise _refusal(error) from None


def _refusal(error: InputError) -> InputError:
    return InputError(
        f"cluster.slurm: SLURM refuses the job ({error}). Compare the settings with what "
        "`sinfo --long` shows."
    )


class WorkerJobs:
    """As many jobs as ``workers`` need, for a Dask ``scheduler`` that runs in this process."""

    def __init__(self, slurm: SlurmParams, workers: int | None, scheduler: Any) -> None:
        self.count = math.ceil((workers or slurm.cores) / slurm.cores)
        self._script = job_script(slurm, scheduler.address)
        # Jobs that are sent to another of a site's clusters must be looked for there.
        elsewhere = [each for each in slurm.directives if each.startswith(("--clusters", "-M"))]
        self._where = " ".join(elsewhere).split()
        self._queued: dict[str, str] = {}  # each live job, and why it waits
        self._joined: set[str] = set()  # the jobs of which a worker has joined
        self._n_failed = 0  # jobs in a row that ended without a worker
        self._polled_at = -math.inf
        self._refused_since: float | None = None
        self._has_submitted = False
        scheduler.add_plugin(_joins_plugin(self._joined))

    def maintain(self) -> None:
        """Submit the jobs that are lacking. It may be called often."""
        if time.monotonic() < self._polled_at + _POLL_SECONDS:
            return
        self._polled_at = time.monotonic()
        self._poll()
        try:
            while len(self._queued) < self.count:
                self._queued[sbatch(script=self._script)] = ""
                self._has_submitted = True
        except InputError as error:
            self._note_refusal(error)
        else:
            self._refused_since = None

    def has_ended(self, worker_name: object) -> bool:
        """Whether a worker's whole job is over, as at its time limit."""
        if _job_of(worker_name) in self._queued:
            self._poll()
        return _job_of(worker_name) not in self._queued

    def advice(self) -> str:
        """For a user who has no worker."""
        waiting = sorted({reason for reason in self._queued.values() if reason})
        if waiting:
            return f"SLURM keeps the jobs waiting, for this reason: {', '.join(waiting)}."
        if self._queued:
            return f"The jobs have started. See their logs, such as {_log_of(min(self._queued))}."
        return "SLURM has taken no job."

    def cancel(self) -> None:
        try:
            if self._queued:
                run_slurm("scancel", *self._where, *self._queued)
        except InputError as error:
            log.warning("The jobs %s were not cancelled: %s", ", ".join(self._queued), error)

    def _poll(self) -> None:
        if not self._queued:
            return
        try:
            live = _live_jobs(self._where)
        except InputError:  # a busy controller does not answer, but its jobs run on
            return
        ended = [job for job in self._queued if job not in live]
        self._queued = {job: live[job] for job in self._queued if job in live}
        for job in ended:
            self._note_end(job)

    def _note_end(self, job: str) -> None:
        if job in self._joined:
            self._n_failed = 0
            log.info("SLURM job %s has ended. Another takes its place.", job)
            return
        self._n_failed += 1
        cause = f"SLURM job {job} ended before any of its workers had joined. See {_log_of(job)}."
        has_workers = not self._joined.isdisjoint(self._queued)
        if self._n_failed >= _MAX_FAILED_ROUNDS * self.count and not has_workers:
            raise InputError(
                f"{cause} So did the {self._n_failed - 1} jobs before it. The nodes must see this "
                "install of f0forge, and reach this machine over cluster.slurm.interface."
            )
        log.warning("%s", cause)

    def _note_refusal(self, error: InputError) -> None:
        """The work goes on with fewer jobs, since a user may be allowed only so many."""
        if self._refused_since is None:
            self._refused_since = time.monotonic()
            if self._has_submitted:
                log.warning("SLURM refuses a job (%s). It will be asked again.", error)
        is_lasting = time.monotonic() > self._refused_since + _PATIENCE_SECONDS
        if not self._has_submitted or (is_lasting and not self._queued):
            raise _refusal(error)


def _live_jobs(where: list[str]) -> dict[str, str]:
    """Those of this user, each with the reason for which it waits, if it does."""
    # Asking by id would fail once SLURM had forgotten the job.
    options = (f"--user={os.getuid()}", "--format=%i|%T|%r", *where)
    jobs = {}
    for line in run_slurm("squeue", "--noheader", "--all", *options).splitlines():
        job, _, rest = line.partition("|")
        state, _, reason = rest.partition("|")
        if state != "COMPLETING":
            jobs[job] = reason if state == "PENDING" else ""
    return jobs


def _joins_plugin(jobs: set[str]) -> Any:
    """Adds to ``jobs`` the job of each worker that joins the scheduler."""
    from distributed import SchedulerPlugin

    class Joins(SchedulerPlugin):
        def add_worker(self, scheduler: Any, worker: str) -> None:
            jobs.add(_job_of(scheduler.workers[worker].name))

    return Joins()


def _job_of(worker_name: object) -> str:
    return str(worker_name).partition("-")[0]


def _log_of(job: str) -> str:
    return f"slurm-{job}.out"
