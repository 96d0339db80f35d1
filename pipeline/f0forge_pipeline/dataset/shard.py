"""One track's shard: a zarr group with an array for each mix. See docs/formats.md.

An array is uint8 (plane, frequency, time): the HCQT's harmonics, then a target for each task.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec

from f0forge_pipeline import grid
from f0forge_pipeline.dsp.salience import FULL, salience_target
from f0forge_pipeline.errors import check_version
from f0forge_pipeline.files import read_json
from f0forge_pipeline.labels.types import Known, Label
from f0forge_pipeline.names import TASKS, Mix, Task

VERSION = 1
CHUNK_FRAMES = 256
GRID = {
    "sr": grid.SR,
    "hop_length": grid.HOP,
    "fmin": grid.FMIN,
    "bins_per_octave": grid.BINS_PER_OCTAVE,
    "n_bins": grid.N_BINS,
}


def quantise(features: np.ndarray) -> np.ndarray:
    """To steps of 0.3 dB. ``features`` is used up."""
    features *= FULL
    return np.rint(features, out=features).astype(np.uint8)


def dequantise(planes: np.ndarray) -> np.ndarray:
    return np.divide(planes, np.float32(FULL), dtype=np.float32)


class ShardWriter:
    def __init__(self, path: Path, harmonics: Sequence[float]) -> None:
        self._group = zarr.create_group(path)
        self._harmonics = list(harmonics)
        self._mixes: dict[Mix, Any] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._group.attrs.update(
            version=VERSION, grid=GRID, harmonics=self._harmonics, tasks=TASKS, mixes=self._mixes
        )

    def add(self, mix: Mix, features: np.ndarray, labels: Mapping[Task, Label]) -> None:
        n_harmonics, n_bins, n_frames = features.shape
        planes = np.zeros((n_harmonics + len(TASKS), n_bins, n_frames), np.uint8)
        planes[:n_harmonics] = features
        for plane, task in zip(planes[n_harmonics:], TASKS, strict=True):
            if isinstance(label := labels[task], Known):
                plane[:] = salience_target(grid.fit_length(label.pitches.hz, n_frames))
        array = self._group.create_array(
            mix,
            shape=planes.shape,
            dtype=planes.dtype,
            chunks=(*planes.shape[:2], CHUNK_FRAMES),
            # All of a mix's chunks go into one file: clusters limit the number of files.
            shards=(*planes.shape[:2], -(-n_frames // CHUNK_FRAMES) * CHUNK_FRAMES),
            compressors=[ZstdCodec(level=1), Crc32cCodec()],
            dimension_names=("plane", "frequency", "time"),
            config={"write_empty_chunks": True},
        )
        array[:] = planes
        self._mixes[mix] = {"frames": n_frames, "labels": {t: labels[t].state for t in TASKS}}


def read_attributes(path: Path) -> dict[str, Any]:
    attributes = read_json(path / "zarr.json").get("attributes", {})
    check_version(path, "shard", attributes.get("version"), VERSION)
    return attributes
