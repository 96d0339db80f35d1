"""How many cores a process may keep busy."""

import os


def usable_cores() -> int:
    """Those that it may run on, unless OMP_NUM_THREADS states a number, as it does in a worker."""
    stated = os.environ.get("OMP_NUM_THREADS", "").split(",")[0]
    if stated.isdecimal():
        return max(int(stated), 1)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
