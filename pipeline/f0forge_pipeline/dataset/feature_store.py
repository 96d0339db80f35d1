"""Features that the shards do not hold. They are made once from a build's mixes, and kept."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from filelock import FileLock

from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.dataset.index import Example, Index
from f0forge_pipeline.dataset.shard import quantise
from f0forge_pipeline.dsp.features import Features
from f0forge_pipeline.dsp.salience import FULL
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import replacing
from f0forge_pipeline.grid import SR, fit_length, frame_count
from f0forge_pipeline.progress import progress

_BLOCK = 1024
_MOST_THREADS = 8


class FeatureStore:
    """A mix's file is bare uint8 (time, plane, frequency), and is named by its shard's digest."""

    def __init__(self, root: Path, index: Index, features: Features) -> None:
        self._root, self._index, self._features = root, index, features
        self._folder, self._shape = root / "features" / features.name, features.shape

    def fill(self, examples: Sequence[Example]) -> None:
        if all(map(self._is_stored, examples)):
            return
        for example in examples:
            if not self._audio(example).is_file():
                raise InputError(
                    f"{self._audio(example)}: is absent, and the shards lack this model's features "
                    f"({self._features.name}). Give the whole build's folder, with its mixes."
                )
        self._folder.mkdir(parents=True, exist_ok=True)
        threads = min(os.cpu_count() or 1, _MOST_THREADS)
        # Trainings that start together wait for the first one's files.
        with FileLock(self._folder / ".lock"), ThreadPoolExecutor(threads) as pool:
            due = [example for example in examples if not self._is_stored(example)]
            list(progress(pool.map(self._make, due), "features", total=len(due)))

    def read(self, example: Example, start: int, n_frames: int) -> np.ndarray:
        """As float32 (plane, frequency, time), with zeros past the end."""
        size = self._shape[0] * self._shape[1]
        try:
            stored = np.fromfile(
                self._file(example), np.uint8, n_frames * size, offset=start * size
            )
        except OSError as error:
            raise InputError(f"{self._file(example)}: {error.strerror}. Train again.") from None
        frames = fit_length(stored.reshape(-1, *self._shape), n_frames)
        return np.ascontiguousarray(frames.transpose(1, 2, 0)) * np.float32(1 / FULL)

    def _audio(self, example: Example) -> Path:
        return self._root / "mixes" / example.track / f"{example.mix}.flac"

    def _file(self, example: Example) -> Path:
        return self._folder / example.track / f"{example.mix}.{self._index.digests[example.track]}"

    def _is_stored(self, example: Example) -> bool:
        file, size = self._file(example), example.frames * self._shape[0] * self._shape[1]
        return file.is_file() and file.stat().st_size == size

    def _make(self, example: Example) -> None:
        y, file = read_audio(self._audio(example), sr=SR), self._file(example)
        if frame_count(len(y), sr=SR) != example.frames:
            raise InputError(f"{self._audio(example)}: does not fit its shard. Build again.")
        for stale in file.parent.glob(f"{example.mix}.*"):
            stale.unlink()
        read = self._features.reader(y)
        with replacing(file) as scratch, scratch.open("wb") as out:
            for start in range(0, example.frames, _BLOCK):
                block = read(start, min(start + _BLOCK, example.frames))
                out.write(quantise(block).transpose(2, 0, 1).tobytes())
