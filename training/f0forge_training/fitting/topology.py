"""Which processes train together, from TF_CONFIG or from SLURM's environment."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from f0forge_pipeline.errors import InputError

_FIRST_PORT = 20000
_PORTS_PER_JOB = 16
_JOBS_BEFORE_REUSE = 700
# These options give each task GPUs of its own, unless the first that is set says "none".
_GPU_BINDINGS = ("SLURM_GPU_BIND", "SLURM_TRES_BIND", "SLURM_GPUS_PER_TASK", "SLURM_NTASKS_PER_GPU")

Gpu = TypeVar("Gpu")


@dataclass(frozen=True)
class Topology:
    """The address of each worker, and this one's place among them. The first is the chief.

    With ``gpus_are_bound``, whatever started the workers has shown each one its own GPUs alone.
    """

    workers: tuple[str, ...] = ()
    rank: int = 0
    gpus_are_bound: bool = False

    @property
    def is_chief(self) -> bool:
        return self.rank == 0

    @property
    def hosts(self) -> list[str]:
        """One for each worker."""
        return [address.rpartition(":")[0] for address in self.workers]

    def own_gpus(self, visible: Sequence[Gpu]) -> list[Gpu]:
        """This worker's share of its node's GPUs. TensorFlow needs as many on every worker."""
        hosts = self.hosts
        if self.gpus_are_bound or not hosts:
            return list(visible)
        share = len(visible) // max(Counter(hosts).values())
        if share == 0:  # too few to share out
            return list(visible)
        first = share * hosts[: self.rank].count(hosts[self.rank])
        return list(visible[first : first + share])


def find_topology(environment: Mapping[str, str]) -> Topology:
    if environment.get("TF_CONFIG"):
        return _from_tf_config(environment)
    if _is_parallel_step(environment):
        return _from_slurm(environment)
    return Topology()


def is_chief(environment: Mapping[str, str]) -> bool:
    """As the topology would tell, but without loading TensorFlow."""
    if environment.get("TF_CONFIG"):
        return _from_tf_config(environment).is_chief
    return not _is_parallel_step(environment) or environment["SLURM_PROCID"] == "0"


def _is_parallel_step(environment: Mapping[str, str]) -> bool:
    """Only a step that srun started has this: a bare command in a batch script trains alone."""
    return int(environment.get("SLURM_STEP_NUM_TASKS", 1)) > 1


def _from_tf_config(environment: Mapping[str, str]) -> Topology:
    try:
        config = json.loads(environment["TF_CONFIG"])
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
    return Topology(workers, rank, gpus_are_bound="CUDA_VISIBLE_DEVICES" in environment)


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
    rank = int(environment["SLURM_PROCID"])
    if "SLURM_LOCALID" in environment:
        # The addresses go node by node, as SLURM's own ranks do not under --distribution=cyclic.
        node = int(environment["SLURM_NODEID"])
        rank = sum(counts[:node]) + int(environment["SLURM_LOCALID"])
    bindings = [environment[name] for name in _GPU_BINDINGS if environment.get(name)]
    gpus_are_bound = bool(bindings) and "none" not in bindings[0]
    return Topology(tuple(workers), rank, gpus_are_bound)
