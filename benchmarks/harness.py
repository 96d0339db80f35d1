"""What the benchmarks share. Each prints rows of: what, ours, the peer, and their ratio."""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def arguments(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("medleydb", type=Path, help="a folder of MedleyDB songs")
    return parser


def cpu_seconds(work: Callable[[], object], repeats: int = 1) -> tuple[float, object]:
    """The least processor time over the repeats, summed over threads, and the result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def wall_seconds(*words: object) -> float:
    """How long an f0forge command takes, start-up included."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "f0forge", *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | ONE_THREAD)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - start


def bytes_in(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


def row(what: str, ours: float, peer: float, unit: str, note: str = "") -> None:
    figures = f"{ours:.4g} against {peer:.4g} {unit}"
    print(f"{what:<44} {figures:<38} ratio {ours / peer:<7.3g} {note}", flush=True)
