"""Shares the cores among recordings: short ones run side by side, and a long one takes them all."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from f0forge_pipeline.cores import usable_cores
from f0forge_pipeline.inference.model import Model

# A file's size stands in for its length, which only decoding tells. Both are about five minutes.
_SHORT_BYTES = dict.fromkeys((".wav", ".flac", ".aif", ".aiff"), 48 << 20)
_SHORT_LOSSY_BYTES = 8 << 20
_ENOUGH_FILES = 4  # with fewer, sharing each one's blocks among the cores is as good


def run_on_files(
    files: Sequence[Path], model: Model, work: Callable[[int, Model], None]
) -> Generator[tuple[int, Future[None]], None, None]:
    """Gives each file's number, with the future of ``work`` on that number.

    Closing the generator lets the files that have started finish, and starts no more.
    """
    cores = usable_cores()
    if files:
        # By itself, so that libraries are not imported by several threads at once.
        yield 0, _run_here(work, 0, model)
    others = range(1, len(files))
    short = [number for number in others if _is_short(files[number])]
    if cores == 1 or not model.is_light or len(short) < min(cores, _ENOUGH_FILES):
        short = []
    on_one_core = model.on_one_core()
    with ThreadPoolExecutor(cores) as pool:
        waiting = deque((number, pool.submit(work, number, on_one_core)) for number in short)
        try:
            while waiting:
                yield waiting.popleft()
        finally:
            pool.shutdown(cancel_futures=True)
    for number in sorted(set(others) - set(short)):
        yield number, _run_here(work, number, model)


def _run_here(work: Callable[[int, Model], None], number: int, model: Model) -> Future[None]:
    """In this thread, where Ctrl-C can stop it."""
    future: Future[None] = Future()
    try:
        work(number, model)
        future.set_result(None)
    except Exception as error:
        future.set_exception(error)
    return future


def _is_short(file: Path) -> bool:
    try:
        return file.stat().st_size <= _SHORT_BYTES.get(file.suffix.lower(), _SHORT_LOSSY_BYTES)
    except OSError:  # reading it will say why
        return True
