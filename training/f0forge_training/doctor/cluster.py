"""The cluster that the parameters name. Nothing is submitted to SLURM."""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from f0forge_training.doctor.findings import Finding, Project, first_few, gigabytes

if TYPE_CHECKING:
    from f0forge_pipeline.config.params import SlurmParams


def check_cluster(project: Project) -> Iterator[Finding]:
    cluster = project.params().cluster
    if cluster.scheduler and cluster.slurm:
        yield Finding(
            "warning", "cluster.slurm is unused while cluster.scheduler is set. Leave one blank."
        )
    if cluster.scheduler:
        yield from _check_scheduler(cluster.scheduler, project.existing_folder)
    elif cluster.slurm:
        yield from _check_slurm(cluster.slurm, project.existing_folder)
    else:
        yield Finding("ok", "A build runs on this machine.")


def _check_slurm(slurm: "SlurmParams", folder: Path) -> Iterator[Finding]:
    from dask.utils import parse_bytes
    from distributed.utils import get_ip_interface

    from f0forge_pipeline.runner.slurm import check_settings

    check_settings(slurm)
    yield Finding("ok", f"SLURM takes jobs of {slurm.cores} core(s) for {slurm.walltime}.")
    yield from _check_walltime(slurm)
    if parse_bytes(slurm.memory) < slurm.cores * 2e9:
        yield Finding(
            "warning",
            f"{slurm.memory} may be too little for {slurm.cores} worker(s) on long songs. Set "
            f"cluster.slurm.memory to {2 * slurm.cores}GB.",
        )
    if get_ip_interface(slurm.interface).startswith("127."):
        yield Finding(
            "warning",
            f"No other node can reach this machine over {slurm.interface}. Set "
            "cluster.slurm.interface to the cluster's own network.",
        )
    if folder.is_relative_to(tempfile.gettempdir()):
        yield Finding(
            "warning", f"The nodes may not see {folder}. Build on a file system that they share."
        )


def _check_walltime(slurm: "SlurmParams") -> Iterator[Finding]:
    """SLURM takes a job that asks for too long, and never starts it, unless its QOS allows more."""
    from f0forge_pipeline.runner.slurm import run_slurm

    for line in run_slurm("sinfo", "--noheader", "--format=%P %l").splitlines():
        name, _, limit = line.partition(" ")
        is_used = name.rstrip("*") == slurm.queue if slurm.queue else name.endswith("*")
        if is_used and slurm_minutes(slurm.walltime) > slurm_minutes(limit):
            yield Finding(
                "warning",
                f"The queue {name.rstrip('*')} allows {limit}, so jobs of {slurm.walltime} may "
                "never start. Lower cluster.slurm.walltime: jobs that end are replaced.",
            )


def slurm_minutes(time: str) -> float:
    """SLURM writes M, M:S or H:M:S, and with days D-H, D-H:M or D-H:M:S."""
    days, _, clock = time.rpartition("-")
    parts = clock.split(":")
    if not all(part.isdecimal() for part in (days or "0", *parts)):
        return math.inf  # as "infinite"
    units = (60, 1, 1 / 60) if days or len(parts) == 3 else (1, 1 / 60)
    minutes = sum(int(part) * unit for part, unit in zip(parts, units, strict=False))
    return 24 * 60 * int(days or 0) + minutes


def _check_scheduler(address: str, folder: Path) -> Iterator[Finding]:
    from f0forge_pipeline.build import STAGES
    from f0forge_pipeline.runner.cluster import WORKER_BYTES, WORKER_OPTIONS, join_scheduler
    from f0forge_pipeline.runner.run import code_digests

    with join_scheduler(address) as client:
        workers = client.run(_describer(), str(folder), on_error="return")
    start = f"`dask worker {address} {WORKER_OPTIONS}`"
    if not workers:
        yield Finding("warning", f"{address} has no worker, so a build would wait. Run {start}.")
        return
    yield Finding("ok", f"{address} has {len(workers)} worker(s).")
    own_code = code_digests(STAGES)
    faults: dict[Finding, list[str]] = {}
    for name, worker in sorted(workers.items()):
        if isinstance(worker, BaseException) or worker["code"] != own_code:
            text = "this f0forge does not run there. Install the same one, and restart the worker."
            fault = Finding("failure", text)
        elif not worker["sees_folder"]:
            fault = Finding("failure", f"{folder} is not there. Use a shared file system.")
        elif 0 < worker["memory_limit"] < WORKER_BYTES:
            limit = gigabytes(worker["memory_limit"])
            fault = Finding("warning", f"a limit of {limit} may stop a long song. Use {start}.")
        elif worker["threads"] > 1:
            fault = Finding("warning", f"several threads are slower than processes. Use {start}.")
        else:
            continue
        faults.setdefault(fault, []).append(name)
    for fault, names in faults.items():
        yield Finding(fault.level, f"{first_few(names)}: {fault.text}")


def _describer() -> Any:
    """An inner function is sent whole, so it runs on a worker that lacks this module too."""

    def describe(folder: str, dask_worker: Any) -> dict[str, Any]:
        from f0forge_pipeline.build import STAGES
        from f0forge_pipeline.runner.run import code_digests

        return {
            "code": code_digests(STAGES),
            "sees_folder": Path(folder).is_dir(),
            "threads": dask_worker.state.nthreads,
            "memory_limit": dask_worker.memory_manager.memory_limit or 0,
        }

    return describe
