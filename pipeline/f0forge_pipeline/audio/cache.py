"""Keeps a track's decoded audio while a worker takes the track through its stages.

A long song's stems do not fit in a worker's memory, so they go into a temporary file. It has no
name, and so is gone even if the worker is killed.
"""

import shutil
import tempfile
from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO

import numpy as np

_MOST_BYTES = 4 * 10**9  # six hours of stems
_SHARE_OF_FREE_SPACE = 0.1  # other workers use the same disk
_IN_MEMORY = ("tmpfs", "ramfs")


class _Store:
    """Float32 signals, end to end in one file, as far as there is ``room`` in bytes."""

    def __init__(self, file: IO[bytes], room: int) -> None:
        self._file, self._room, self._used = file, room, 0
        self._places: dict[Hashable, tuple[int, int]] = {}

    def read(self, key: Hashable) -> np.ndarray | None:
        if key not in self._places:
            return None
        offset, n_samples = self._places[key]
        self._file.seek(offset)
        return np.fromfile(self._file, np.float32, n_samples)

    def write(self, key: Hashable, y: np.ndarray) -> None:
        if self._used + y.nbytes > self._room:
            return
        with suppress(OSError):  # on a full disk, the audio is decoded again
            self._file.seek(self._used)
            if self._file.write(y.data) == y.nbytes:
                self._places[key] = (self._used, len(y))
                self._used += y.nbytes


_store: ContextVar[_Store | None] = ContextVar("store", default=None)


@contextmanager
def keeping_audio(fallback: Path) -> Iterator[None]:
    """Within this block, ``decoded_once`` remembers. The file goes into the system's temporary
    folder, or into ``fallback`` where that folder is held in memory.
    """
    with ExitStack() as stack:
        with suppress(OSError):  # without the file, the audio is decoded each time
            folder = Path(tempfile.gettempdir())
            if _is_in_memory(folder):
                folder = fallback
            room = min(_MOST_BYTES, int(_SHARE_OF_FREE_SPACE * shutil.disk_usage(folder).free))
            file = stack.enter_context(tempfile.TemporaryFile(buffering=0, dir=folder))
            token = _store.set(_Store(file, room))
            stack.callback(_store.reset, token)
        yield


def decoded_once(key: Hashable, decode: Callable[[], np.ndarray]) -> np.ndarray:
    """The float32 samples that ``decode`` gives. They are the caller's own to change."""
    store = _store.get()
    if store is None:
        return decode()
    y = store.read(key)
    if y is None:
        y = decode()
        store.write(key, y)
    return y


def _is_in_memory(folder: Path) -> bool:
    import psutil  # the prediction-only install lacks it

    folder = folder.resolve()
    mounts = [m for m in psutil.disk_partitions(all=True) if folder.is_relative_to(m.mountpoint)]
    if not mounts:
        return False
    return max(mounts, key=lambda mount: len(mount.mountpoint)).fstype in _IN_MEMORY
