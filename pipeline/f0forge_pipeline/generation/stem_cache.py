"""Keeps decoded stems and their labels on disk for one run, where all workers find them."""

import hashlib
import pickle
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from f0forge_pipeline.corpus.manifest import Stem
from f0forge_pipeline.labels.types import Label

_MOST_BYTES = 4 * 10**9  # about six hours of audio

Loader = Callable[[Stem], tuple[np.ndarray, Label]]


class LoadedStem(NamedTuple):
    y: np.ndarray
    label: Label
    rms: float


@contextmanager
def stem_cache(folder: Path) -> Iterator[None]:
    """The folder starts empty, since a stem or its labeller may have changed since a crash."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True, exist_ok=True)
    try:
        yield
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def load_once(stem: Stem, load: Loader, folder: Path | None) -> LoadedStem:
    """A kept stem is mapped into memory, so an excerpt reads only its own samples."""
    key = hashlib.sha256(repr(stem).encode()).hexdigest()[:32]
    if folder and (folder / key).is_dir():
        label, rms = pickle.loads((folder / key / "label.pickle").read_bytes())
        return LoadedStem(np.load(folder / key / "y.npy", mmap_mode="r"), label, rms)
    y, label = load(stem)
    loaded = LoadedStem(y, label, float(y.std()))
    if folder:
        with suppress(OSError):  # the disk is full, or another worker was first
            _keep(loaded, folder / key)
    return loaded


def _keep(loaded: LoadedStem, entry: Path) -> None:
    used = sum(file.stat().st_size for file in entry.parent.glob("[!.]*/y.npy"))
    if used + loaded.y.nbytes > min(_MOST_BYTES, shutil.disk_usage(entry.parent).free / 2):
        return
    draft = entry.with_name(f".{uuid.uuid4().hex}")
    draft.mkdir()
    try:
        np.save(draft / "y.npy", loaded.y)
        (draft / "label.pickle").write_bytes(pickle.dumps((loaded.label, loaded.rms)))
        draft.rename(entry)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
