"""The processors and memory that a job would have on this machine."""

import os
import shutil
import subprocess
from collections.abc import Iterator
from typing import Any

from f0forge_training.doctor.findings import Finding, Project, gigabytes

# The compute capability from which a GPU is faster in each precision.
_FAST_FROM = {"mixed_float16": (7, 0), "mixed_bfloat16": (8, 0)}


def check_memory(project: Project) -> Iterator[Finding]:
    from dask.system import CPU_COUNT
    from distributed.system import MEMORY_LIMIT

    from f0forge_pipeline.runner.cluster import WORKER_BYTES

    yield Finding("ok", f"{CPU_COUNT} core(s) and {gigabytes(MEMORY_LIMIT)} of memory.")
    cluster = project.params().cluster
    workers = cluster.workers or 1
    if not (cluster.scheduler or cluster.slurm) and workers * WORKER_BYTES > MEMORY_LIMIT:
        yield Finding(
            "warning",
            f"{workers} worker(s) may need {gigabytes(workers * WORKER_BYTES)} for long songs. "
            "Lower cluster.workers, or use a machine with more memory.",
        )


def check_gpus(project: Project) -> Iterator[Finding]:
    os.environ.setdefault("TF_FORCE_GPU_ALLOW_GROWTH", "true")  # another job may be using them
    import tensorflow as tf

    from f0forge_training.fitting.topology import find_topology

    find_topology(os.environ)
    precision, gpus = project.params().train.precision, tf.config.list_physical_devices("GPU")
    for number, gpu in enumerate(gpus):
        details = tf.config.experimental.get_device_details(gpu)
        name = f"GPU {number} ({details.get('device_name', 'unnamed')})"
        _convolve(tf, f"GPU:{number}")
        yield Finding("ok", f"{name} works.")
        capability = details.get("compute_capability")
        if capability and capability < _FAST_FROM.get(precision, (0, 0)):
            yield Finding(
                "warning", f"{name} is no faster in {precision}. Set train.precision to float32."
            )
    if not gpus:
        _convolve(tf, "CPU:0")
        yield _without_gpus()
        if precision == "mixed_float16":
            yield Finding(
                "warning",
                "mixed_float16 is slow on a CPU. To train here, set train.precision to float32.",
            )


def _convolve(tf: Any, device: str) -> None:
    """cuDNN loads only for the first convolution."""
    with tf.device(device):
        tf.nn.conv2d(tf.ones((1, 8, 8, 2)), tf.ones((3, 3, 2, 2)), 1, "SAME").numpy()


def _without_gpus() -> Finding:
    if not _driver_lists_gpus():
        return Finding("ok", "There is no GPU here, so training runs on the CPU.")
    if "CUDA_VISIBLE_DEVICES" in os.environ and os.environ["CUDA_VISIBLE_DEVICES"] in ("", "-1"):
        remedy = "Unset CUDA_VISIBLE_DEVICES, which hides it."
    else:
        remedy = 'Run `pip install ".[gpu]"` at the top of f0forge\'s source tree.'
    return Finding("warning", f"This machine has a GPU that TensorFlow does not see. {remedy}")


def _driver_lists_gpus() -> bool:
    if not shutil.which("nvidia-smi"):
        return False
    listed = subprocess.run(["nvidia-smi", "--list-gpus"], capture_output=True)
    return listed.returncode == 0 and listed.stdout.startswith(b"GPU")
