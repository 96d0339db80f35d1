"""The Dask cluster: joined, started on SLURM, or started on this machine, once there is work."""

import logging
import math
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any, Self, TypeVar

from f0forge_pipeline import allocator
from f0forge_pipeline.config.params import ClusterParams, SlurmParams
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.progress import progress

log = logging.getLogger(__name__)

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 20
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
        from distributed import KilledWorker, as_completed

        client = self._client = self._client or self._connect()
        calls = [_Call(function, item) for item in items]
        futures = client.map(_on_one_core if self._params else _Call.run, calls, pure=False)
        item_of = dict(zip(futures, items, strict=True))
        for future in progress(as_completed(futures), title, total=len(items)):
            try:
                yield item_of[future], future.result()
            except KilledWorker:
                yield item_of[future], None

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
            try:
                return enter(Client(params.scheduler, timeout=_CONNECT_SECONDS))
            except (OSError, ValueError):
                raise InputError(
                    f"{params.scheduler}: no Dask scheduler answers there. Check the address, "
                    "which looks like tcp://host:8786."
                ) from None
        if params.slurm:
            return enter(Client(enter(_slurm_cluster(params.slurm, params.workers))))
        return enter(Client(enter(_local_cluster(params.workers))))


def _local_cluster(workers: int | None, *, processes: bool = True) -> Any:
    from dask.system import CPU_COUNT
    from distributed import LocalCluster
    from distributed.system import MEMORY_LIMIT

    return LocalCluster(
        n_workers=workers or max(1, min(CPU_COUNT, MEMORY_LIMIT // 2**31)),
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


def _slurm_cluster(slurm: SlurmParams, workers: int | None) -> Any:
    from dask_jobqueue import SLURMCluster

    if not shutil.which("sbatch"):
        raise InputError("cluster.slurm is set, but there is no `sbatch` on this machine.")
    try:
        cluster = SLURMCluster(
            cores=slurm.cores,
            processes=slurm.cores,
            memory=slurm.memory,
            walltime=slurm.walltime,
            queue=slurm.queue,
            account=slurm.account,
            interface=slurm.interface,
            job_name="f0forge-build",
            job_extra_directives=list(slurm.directives),
            scheduler_options={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
        )
    except (RuntimeError, ValueError) as error:
        raise InputError(f"cluster.slurm: {error.__cause__ or error}") from None
    jobs = math.ceil((workers or slurm.cores) / slurm.cores)
    # Adapting replaces the jobs that reach their time limit.
    cluster.adapt(minimum_jobs=jobs, maximum_jobs=jobs)
    log.info("Waiting for %d SLURM job(s) of %d workers.", jobs, slurm.cores)
    return cluster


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
