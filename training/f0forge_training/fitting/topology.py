"""Which processes train together, from TF_CONFIG or from SLURM's environment."""

import json
from collections.abc import Mapping
from dataclasses import dataclass

from f0forge_pipeline.errors import InputError

_FIRST_PORT = 20000
_PORTS_PER_JOB = 16
_JOBS_BEFORE_REUSE = 700


@dataclass(frozen=True)
class Topology:
    """The address of each worker, and this one's place among them. The first is the chief."""

    workers: tuple[str, ...] = ()
    rank: int = 0

    @property
    def is_chief(self) -> bool:
        return self.rank == 0


def find_topology(environment: Mapping[str, str]) -> Topology:
    if config := environment.get("TF_CONFIG"):
        return _from_tf_config(config)
    # Only a step that srun started has these: a bare command in a batch script trains alone.
    if int(environment.get("SLURM_STEP_NUM_TASKS", 1)) > 1:
        return _from_slurm(environment)
    return Topology()


def _from_tf_config(text: str) -> Topology:
    try:
        config = json.loads(text)
        chiefs, task = config["cluster"].get("chief", []), config["task"]
        workers = (*chiefs, *config["cluster"].get("worker", []))
        rank = int(task["index"]) + {"chief": 0, "worker": len(chiefs)}[task["type"]]
        if not 0 <= rank < len(workers):
            raise ValueError
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(
            'TF_CONFIG is not valid. It looks like {"cluster": {"worker": ["a:2222", "b:2222"]}, '
            '"task": {"type": "worker", "index": 0}}.'
        ) from None
    return Topology(workers, rank)


def _from_slurm(environment: Mapping[str, str]) -> Topology:
    from tensorflow.python.distribute.cluster_resolver.slurm_cluster_resolver import (
        expand_hostlist,
        expand_tasks_per_node,
    )

    nodes = expand_hostlist(environment["SLURM_STEP_NODELIST"])
    counts = expand_tasks_per_node(environment["SLURM_STEP_TASKS_PER_NODE"])
    hosts = ["localhost"] if len(nodes) == 1 else nodes
    # Jobs that share a node get different ports.
    job = int(environment["SLURM_JOB_ID"]) % _JOBS_BEFORE_REUSE
    port = _FIRST_PORT + _PORTS_PER_JOB * job
    workers = (
        f"{host}:{port + i}" for host, n in zip(hosts, counts, strict=True) for i in range(n)
    )
    return Topology(tuple(workers), int(environment["SLURM_PROCID"]))
