"""The Dask cluster: joined, started on SLURM, or started on this machine, once there is work."""

import logging
import queue
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack
from typing import Any, Self, TypeVar

from f0forge_pipeline import allocator
from f0forge_pipeline.config.params import ClusterParams, SlurmParams
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.progress import progress
from f0forge_pipeline.runner.slurm import WorkerJobs, check_settings

log = logging.getLogger(__name__)

WORKER_BYTES = 2**31  # what a worker may need for a long song
WORKER_OPTIONS = "--nthreads 1 --memory-limit 0"  # for workers that a user starts

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 20
_WATCH_SECONDS = 5
_FETCH_SECONDS = 30
_FIRST_NOTICE_SECONDS, _NEXT_NOTICE_SECONDS = 120, 900  # without any worker
# Dask gives up on a task that has lost four workers. If the last went with its whole job, as at a
# time limit, the task is not to blame, and is submitted again this many times.
_MAX_RESUBMISSIONS = 3
_SCHEDULER_IS_GONE = (
    "The Dask scheduler has stopped, or has cancelled the work. Finished tracks are kept, so run "
    "the same command again."
)
_DASK_SETTINGS = {
    # Tasks keep nothing in Dask's memory, so there is nothing for it to spill or pause for.
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.limit": "1h",
    # Dask's watch over itself would take a few percent of a core in each process.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    # One task at a time for each worker: a queued song would wait while another worker idles.
    "distributed.scheduler.worker-saturation": 1.0,
}

Item = TypeVar("Item")
Result = TypeVar("Result")


class Cluster:
    """With no ``params``, the workers are threads of this process. That suits a caller's script,
    which new processes would run again unless it guards its main code.
    """

    def __init__(self, params: ClusterParams | None) -> None:
        self._params = params
        self._resources = ExitStack()
        self._client: Any = None
        self._jobs: WorkerJobs | None = None
        self._watched_at = self._had_workers_at = self._notice_at = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def map(
        self, function: Callable[[Item], Result], items: Sequence[Item], *, title: str
    ) -> Iterator[tuple[Item, Result | None]]:
        """Each item and its result, as they finish. An item that kills its workers gives None."""
        if not items:
            return
        self._client = self._client or self._connect()
        self._note_workers()
        calls = [_Call(function, item) for item in items]
        yield from progress(self._results(calls), title, total=len(items))

    def _results(self, calls: list["_Call"]) -> Iterator[tuple[Any, Any]]:
        """No wait here is endless, since the workers need watching meanwhile."""
        from distributed import KilledWorker

        pending: dict[Any, _Call] = {}
        done: queue.SimpleQueue = queue.SimpleQueue()
        resubmissions: Counter[_Call] = Counter()

        def submit(calls: list[_Call]) -> None:
            futures = self._client.map(
                _on_one_core if self._params else _Call.run, calls, pure=False
            )
            for future, call in zip(futures, calls, strict=True):
                pending[future] = call
                future.add_done_callback(done.put)

        submit(calls)
        while pending:
            self._watch()
            try:
                future = done.get(timeout=_WATCH_SECONDS)
            except queue.Empty:
                continue
            call = pending[future]
            try:
                result = future.result(timeout=_FETCH_SECONDS)
            except CancelledError:
                raise InputError(_SCHEDULER_IS_GONE) from None
            except TimeoutError:
                if future.status == "error":
                    raise
                future.add_done_callback(done.put)  # the result was lost with its worker
                continue
            except KilledWorker as error:
                result = None
                resubmissions[call] += 1
                if self._deserves_another_try(error.last_worker.name, resubmissions[call]):
                    del pending[future]
                    submit([call])
                    continue
            del pending[future]
            future.release()  # or Dask would make the result again if its worker left
            yield call.item, result

    def _deserves_another_try(self, last_worker: object, resubmission: int) -> bool:
        if not (self._jobs and self._jobs.has_ended(last_worker)):
            return False
        if resubmission > _MAX_RESUBMISSIONS:
            log.warning(
                "One job after another has ended under the same track. If they reach their time "
                "limit, raise cluster.slurm.walltime."
            )
        return resubmission <= _MAX_RESUBMISSIONS

    def _watch(self) -> None:
        """Replace the jobs that have ended, and say so when there has been no worker for long."""
        if self._jobs:
            self._jobs.maintain()
        now = time.monotonic()
        if now < self._watched_at + _WATCH_SECONDS:
            return
        self._watched_at = now
        try:
            has_workers = bool(self._client.nthreads())
        except (OSError, RuntimeError):
            raise InputError(_SCHEDULER_IS_GONE) from None
        if has_workers:
            self._note_workers()
        elif now >= self._notice_at:
            self._notice_at = now + _NEXT_NOTICE_SECONDS
            minutes = round((now - self._had_workers_at) / 60)
            log.warning("There has been no worker for %d minutes. %s", minutes, self._advice())

    def _note_workers(self) -> None:
        self._had_workers_at = time.monotonic()
        self._notice_at = self._had_workers_at + _FIRST_NOTICE_SECONDS

    def _advice(self) -> str:
        if self._jobs:
            return self._jobs.advice()
        if self._params and self._params.scheduler:
            return f"Start some with `dask worker {self._params.scheduler} {WORKER_OPTIONS}`."
        return "This machine may be out of memory. Try fewer `--workers`."

    def _connect(self) -> Any:
        import dask
        from distributed import Client

        enter, params = self._resources.enter_context, self._params
        enter(dask.config.set(_DASK_SETTINGS))
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        if params is None:
            return enter(Client(enter(_local_cluster(None, processes=False))))
        if params.scheduler:
            log.info("Joining the Dask cluster at %s.", params.scheduler)
            return enter(join_scheduler(params.scheduler))
        if params.slurm:
            check_settings(params.slurm)
            cluster = enter(_scheduler_alone(params.slurm))
            self._jobs = WorkerJobs(params.slurm, params.workers, cluster.scheduler)
            self._resources.callback(self._jobs.cancel)
            sizes = (self._jobs.count, params.slurm.cores)
            log.info("Waiting for %d SLURM job(s) of %d workers.", *sizes)
            return enter(Client(cluster))
        return enter(Client(enter(_local_cluster(params.workers))))


def join_scheduler(address: str) -> Any:
    """A client of a running Dask cluster."""
    from distributed import Client

    try:
        return Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError):
        raise InputError(
            f"{address}: no Dask scheduler answers there. Check the address, which looks like "
            "tcp://host:8786."
        ) from None


def _local_cluster(workers: int | None, *, processes: bool = True) -> Any:
    from dask.system import CPU_COUNT
    from distributed import LocalCluster
    from distributed.system import MEMORY_LIMIT

    return LocalCluster(
        n_workers=workers or max(1, min(CPU_COUNT, MEMORY_LIMIT // WORKER_BYTES)),
        threads_per_worker=1,
        processes=processes,
        host=_LOOPBACK if processes else None,
        dashboard_address=f"{_LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        worker_dashboard_address=f"{_LOOPBACK}:0",
        memory_limit=0,
        preload=[allocator.__name__] if processes else [],
        silence_logs=logging.CRITICAL,
    )


def _scheduler_alone(slurm: SlurmParams) -> Any:
    from distributed import LocalCluster

    try:
        return LocalCluster(
            n_workers=0,
            interface=slurm.interface,
            dashboard_address=f"{_LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        )
    except (RuntimeError, ValueError) as error:
        raise InputError(f"cluster.slurm: {error.__cause__ or error}") from None


class _Call:
    """Opaque to Dask, which would otherwise search the item for tasks of its own."""

    def __init__(self, function: Callable[[Any], Any], item: object) -> None:
        self.function, self.item = function, item

    def run(self) -> Any:
        return self.function(self.item)


def _on_one_core(call: _Call) -> Any:
    """Workers that we did not start may have been given every core for BLAS."""
    import threadpoolctl

    threadpoolctl.threadpool_limits(1)
    allocator.reuse_freed_memory()
    return call.run()
