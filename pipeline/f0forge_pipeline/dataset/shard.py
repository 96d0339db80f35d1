"""One track's shard: a zarr group with an array for each mix. See docs/formats.md.

An array is uint8 (plane, frequency, time): any harmonics of the HCQT, then a target for each task.
The groups UNKNOWN and ONSETS have an array for each mix whose labels say more than that.
"""

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numba
import numcodecs
import numpy as np

from f0forge_pipeline import grid
from f0forge_pipeline.dsp.salience import FULL, salience_target
from f0forge_pipeline.errors import InputError, check_version
from f0forge_pipeline.files import read_json
from f0forge_pipeline.grid import GRID
from f0forge_pipeline.labels.targets import UNKNOWN_ONSET, known_cells, onset_target
from f0forge_pipeline.labels.types import Known, Label, State
from f0forge_pipeline.names import TASKS, Mix, Task

VERSION = 2
UNKNOWN, ONSETS = "unknown", "onsets"
CHUNK_FRAMES = 256

_VECTOR = 32  # numbers


def quantise(features: np.ndarray) -> np.ndarray:
    """To steps of 0.3 dB. ``features`` is used up."""
    features *= FULL
    return np.rint(features, out=features).astype(np.uint8)


@numba.njit(cache=True, nogil=True)
def dequantise(planes: np.ndarray, rows: np.ndarray, start: int, n_frames: int) -> np.ndarray:
    """A stretch of the planes numbered in ``rows``, as float32 from 0 to 1."""
    out = np.empty((len(rows), planes.shape[1], n_frames), np.float32)
    source, target = planes.reshape(-1), out.reshape(-1)
    n_bins, length, step = planes.shape[1], planes.shape[2], np.float32(1 / FULL)
    # A short row takes half the time in whole vectors. The next row overwrites the excess.
    rounded_up = (n_frames + _VECTOR - 1) // _VECTOR * _VECTOR
    for plane in range(len(rows)):
        for row in range(n_bins):
            read = (rows[plane] * n_bins + row) * length + start
            write = (plane * n_bins + row) * n_frames
            has_room = read + rounded_up <= len(source) and write + rounded_up <= len(target)
            # Unsigned indices spare the check for negative ones, which would block vectorising.
            for frame in range(np.uint64(rounded_up if has_room else n_frames)):
                target[np.uint64(write) + frame] = source[np.uint64(read) + frame] * step
    return out


class ShardWriter:
    def __init__(self, path: Path, harmonics: Sequence[float]) -> None:
        import zarr

        self._group = zarr.create_group(path)
        self._harmonics = list(harmonics)
        self._mixes: dict[str, Any] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._group.attrs.update(
            version=VERSION, grid=GRID, harmonics=self._harmonics, tasks=TASKS, mixes=self._mixes
        )

    def add(
        self, mix: Mix, features: np.ndarray, labels: Mapping[Task, Label], *, audio: str = ""
    ) -> None:
        """``audio`` is the digest of the mix's file, from which other features can be added."""
        n_harmonics, n_bins, n_frames = features.shape
        known: dict[Task, Known] = {}
        for task in TASKS:
            label = labels[task]
            if isinstance(label, Known):
                known[task] = label
        planes = np.zeros((n_harmonics + len(TASKS), n_bins, n_frames), np.uint8)
        planes[:n_harmonics] = features
        for task, label in known.items():
            hz = grid.fit_length(label.best.hz, n_frames)
            planes[n_harmonics + TASKS.index(task)] = salience_target(hz)
        write_planes(self._group, mix, planes)
        del planes

        partial = [task for task, label in known.items() if label.is_partial]
        if partial:
            write_planes(self._group.require_group(UNKNOWN), mix, _unknown_bits(known, n_frames))
        with_notes = [task for task, label in known.items() if label.notes]
        if with_notes:
            write_planes(self._group.require_group(ONSETS), mix, _onset_planes(known, n_frames))
        self._mixes[mix] = {
            "frames": n_frames,
            "labels": {task: _whole_state(labels[task]) for task in TASKS},
            "partial": partial,
            "with_notes": with_notes,
            "audio": audio,
        }


def _whole_state(label: Label) -> State:
    """For a reader that would take an unknown region for silence."""
    return label.state if isinstance(label, Known) and label.whole is not None else "missing"


def _unknown_bits(labels: Mapping[Task, Known], n_frames: int) -> np.ndarray:
    """One plane, in which bit ``n`` is set where task ``n`` is unknown."""
    bits = np.zeros((1, grid.N_BINS, n_frames), np.uint8)
    for task, label in labels.items():
        if label.is_partial:
            bits |= ~known_cells(label, n_frames) * np.uint8(1 << TASKS.index(task))
    return bits


def _onset_planes(labels: Mapping[Task, Known], n_frames: int) -> np.ndarray:
    planes = np.full((len(TASKS), grid.N_BINS, n_frames), UNKNOWN_ONSET, np.uint8)
    for task, label in labels.items():
        planes[TASKS.index(task)] = onset_target(label, n_frames)
    return planes


def write_planes(group: Any, name: str, planes: np.ndarray) -> None:
    """Add a uint8 (plane, frequency, time) array to a zarr group, in chunks along time."""
    n_chunks = math.ceil(planes.shape[2] / CHUNK_FRAMES)
    array = group.create_array(
        name,
        shape=planes.shape,
        dtype=planes.dtype,
        chunks=(*planes.shape[:2], CHUNK_FRAMES),
        # All of an array's chunks go into one file: clusters limit the number of files.
        shards=(*planes.shape[:2], n_chunks * CHUNK_FRAMES),
        compressors=[{"name": "zstd", "configuration": {"level": 1, "checksum": True}}],
        dimension_names=("plane", "frequency", "time"),
        config={"write_empty_chunks": True},
    )
    array[:] = planes


def read_planes(path: Path, shape: tuple[int, int, int], start: int, stop: int) -> np.ndarray:
    """Frames ``start`` to ``stop`` of a mix's array, with zeros past its end.

    This follows the file's chunk index itself, at a third of the cost of a read through zarr.
    """
    n_chunks = math.ceil(shape[2] / CHUNK_FRAMES)
    out = np.empty((*shape[:2], stop - start), np.uint8)
    out[:, :, max(n_chunks * CHUNK_FRAMES - start, 0) :] = 0
    chunk = np.empty((*shape[:2], CHUNK_FRAMES), np.uint8)
    with (path / "c/0/0/0").open("rb") as file:
        # The file ends with an offset and a size for each chunk, then their checksum.
        file.seek(-(16 * n_chunks + 4), os.SEEK_END)
        index = np.frombuffer(numcodecs.CRC32C(location="end").decode(file.read()), "<u8")
        for number in range(start // CHUNK_FRAMES, min(math.ceil(stop / CHUNK_FRAMES), n_chunks)):
            offset, size = index[2 * number : 2 * number + 2].tolist()
            file.seek(offset)
            numcodecs.Zstd().decode(file.read(size), out=chunk)
            origin = number * CHUNK_FRAMES
            first, last = max(start, origin), min(stop, origin + CHUNK_FRAMES)
            out[:, :, first - start : last - start] = chunk[:, :, first - origin : last - origin]
    return out


def read_array(
    shard: Path, name: str, shape: tuple[int, int, int], start: int, stop: int
) -> np.ndarray:
    """As ``read_planes``, with an error that names the shard."""
    try:
        return read_planes(shard / name, shape, start, stop)
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(
            f"{shard}: this shard is damaged ({error}). Delete it and build again."
        ) from None


def read_attributes(path: Path) -> dict[str, Any]:
    attributes = read_json(path / "zarr.json").get("attributes", {})
    check_version(path, "shard", attributes.get("version"), VERSION)
    return attributes
