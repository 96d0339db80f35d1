"""Reads blocks on threads before their patches are due. The order of patches stays the same.

Which patches are drawn never depends on what the blocks hold, so drawing can run ahead of reading.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

from f0forge_pipeline.dataset.block import Block
from f0forge_pipeline.dataset.index import Example
from f0forge_pipeline.dataset.sampling import Drawn, Reader

# A disk answers several requests at once, and a network's file system needs that even more.
_THREADS = 8
_MOST_BLOCKS, _MOST_PATCHES = 24, 1024  # ahead


class PendingBlock:
    def __init__(self, read: Callable[[], Block], pool: ThreadPoolExecutor | None) -> None:
        self._read, self._process = read, os.getpid()
        self._future: Future[Block] | None = pool.submit(read) if pool else None
        self._block: Block | None = None

    def result(self) -> Block:
        """A process that was forked meanwhile has none of the threads, so it reads by itself."""
        if self._future and self._process == os.getpid():
            return self._future.result()
        self._block = self._block or self._read()
        return self._block


def read_ahead(
    draw: Callable[[Reader], Iterator[Drawn]], read: Callable[[Example, int, int], Block]
) -> Iterator[Drawn]:
    """What ``draw`` gives, with a PendingBlock as each patch's ``planes``."""
    pool, process = ThreadPoolExecutor(_THREADS), os.getpid()
    n_requested = 0

    def request(example: Example, start: int, stop: int) -> PendingBlock:
        nonlocal n_requested
        n_requested += 1
        threads = pool if process == os.getpid() else None
        return PendingBlock(partial(read, example, start, stop), threads)

    draws = draw(request)
    waiting: deque[tuple[Drawn, int]] = deque()  # each with the number of blocks up to its own
    try:
        while True:
            waiting.append((next(draws), n_requested))
            # The lead grows by one patch at a time, so that taking a few does not read many.
            n_blocks = n_requested - waiting[0][1]
            if n_blocks < _MOST_BLOCKS and len(waiting) < _MOST_PATCHES:
                waiting.append((next(draws), n_requested))
            yield waiting.popleft()[0]
    finally:
        pool.shutdown(wait=False)
