"""Settings for processes that are f0forge's own: its commands and its workers."""

import atexit
import ctypes
import gc
import platform
from functools import cache

# glibc's M_TRIM_THRESHOLD, M_TOP_PAD and M_MMAP_THRESHOLD.
_SETTINGS = {-1: 256 << 20, -2: 64 << 20, -3: 32 << 20}


@cache
def reuse_freed_memory() -> None:
    """By default glibc hands each freed array back to the kernel, which must then clear its pages
    for the next one. That takes half of a training step on a CPU.
    """
    if platform.libc_ver()[0] == "glibc":
        for setting, value in _SETTINGS.items():
            ctypes.CDLL(None).mallopt(setting, value)


@cache
def collect_garbage_rarely() -> None:
    """Python's searches for cycles, and its last one at exit, are a third of the time that large
    libraries take to load and unload.
    """
    gc.set_threshold(10_000, 10, 100)
    atexit.register(gc.freeze)


def dask_setup(_worker: object) -> None:
    """Dask calls this in a worker that preloads the module, before any task's imports."""
    collect_garbage_rarely()
