"""What the benchmarks share. Each prints rows of: what, ours, the peer, and their ratio."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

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


def tree_environment(tree: Path) -> dict[str, str]:
    """For a process that imports f0forge from a source tree, such as a release's, and writes
    nothing into it. Start it with ``python -P``.
    """
    folders = [tree, tree / "pipeline", tree / "training", Path(__file__).parent]
    caches = Path(tempfile.gettempdir()) / "f0forge-benchmarks"
    return os.environ | {
        "PYTHONPATH": os.pathsep.join(str(folder.absolute()) for folder in folders),
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPYCACHEPREFIX": str(caches / "bytecode"),
        "NUMBA_CACHE_DIR": str(caches / "numba"),
    }


def result_of(tree: Path, call: str, cores: list[int]) -> Any:
    """What ``module.function(...)`` of a benchmark returns, on a tree's code and those cores."""
    code = f"import json, {call.partition('.')[0]}; print(json.dumps({call}))"
    done = subprocess.run(
        [sys.executable, "-P", "-c", code],
        env=tree_environment(tree) | {"OMP_NUM_THREADS": str(len(cores))},
        preexec_fn=lambda: os.sched_setaffinity(0, cores),
        capture_output=True,
        text=True,
    )
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout.splitlines()[-1])
