"""A stretch of one mix as it is stored, in bytes. Several patches are cut from one block."""

from collections.abc import Sequence
from dataclasses import dataclass

import numba
import numpy as np

from f0forge_pipeline.dataset.index import Example
from f0forge_pipeline.dataset.patch import Patch
from f0forge_pipeline.dataset.shard import dequantise
from f0forge_pipeline.grid import N_BINS
from f0forge_pipeline.labels.targets import UNKNOWN_ONSET
from f0forge_pipeline.names import TASKS, Task


@dataclass(frozen=True)
class Onsets:
    """``notes`` has a row for each onset: its task, bin, frame and velocity."""

    notes: np.ndarray
    unknown: np.ndarray


@dataclass(frozen=True)
class Block:
    """Frames from ``first`` on, as uint8 (plane, frequency, time), with a target for each of TASKS.

    ``unknown`` is one plane, in which bit ``n`` is set where task ``n`` is unknown. A task that is
    missing altogether need not have its bit set. It is None if no label is partial.
    """

    example: Example
    first: int
    features: np.ndarray
    targets: np.ndarray
    unknown: np.ndarray | None
    onsets: Onsets | None
    has_pitch: np.ndarray  # (task, frequency): few rows of the targets hold anything

    def is_labelled(self, rows: np.ndarray) -> np.ndarray:
        return np.array([self.example.state(TASKS[row]) != "missing" for row in rows])

    def patch(self, offset: int, n_frames: int, rows: np.ndarray) -> Patch:
        """From the block's frame ``offset``, for the tasks that are numbered in ``rows``."""
        example, span = self.example, slice(offset, offset + n_frames)
        features = dequantise(self.features, np.arange(len(self.features)), offset, n_frames)
        targets = dequantise(self.targets, rows, offset, n_frames)
        weights = self.is_labelled(rows).astype(np.float32)
        patch = Patch(features, targets, weights, example.track, example.mix, self.first + offset)
        if self.unknown is not None:
            patch.mask = known_cells_of(self.unknown[:, :, span], rows)
            patch.mask[weights == 0] = False
            weights *= patch.mask.all(axis=(1, 2))
        if self.onsets is not None:
            patch.onset_mask = known_cells_of(self.onsets.unknown[:, :, span], rows)
            patch.onsets = np.zeros(targets.shape, np.float32)
            _draw_onsets(self.onsets.notes, rows, offset, patch.onsets)
        return patch


def task_rows(tasks: Sequence[Task]) -> np.ndarray:
    return np.array([TASKS.index(task) for task in tasks])


def known_cells_of(unknown: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """From a plane of bits to a mask (task, frequency, time)."""
    bits = (1 << rows).astype(np.uint8)[:, None, None]
    return (np.ascontiguousarray(unknown) & bits) == 0


def stored_onsets(planes: np.ndarray) -> Onsets:
    """From a shard's planes of onsets."""
    return Onsets(*_split_onsets(planes))


def onsets_without_notes(example: Example, n_frames: int) -> Onsets:
    """Only where a task is null is it known that no note starts."""
    bits = sum(1 << row for row, task in enumerate(TASKS) if example.labels[task] != "null")
    return Onsets(np.zeros((0, 4), np.int64), np.full((1, N_BINS, n_frames), bits, np.uint8))


@numba.njit(cache=True, nogil=True)
def _split_onsets(planes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    unknown = np.zeros((1, *planes.shape[1:]), np.uint8)
    notes = [np.int64(0)] * 0  # empty, with a type that numba can tell
    for task in range(len(planes)):
        for row in range(planes.shape[1]):
            values, bits, velocities = planes[task, row], unknown[0, row], np.uint8(0)
            for frame in range(len(values)):
                is_unknown = values[frame] == UNKNOWN_ONSET
                bits[frame] |= np.uint8(1 << task) if is_unknown else np.uint8(0)
                velocities = np.uint8(velocities | (np.uint8(0) if is_unknown else values[frame]))
            if not velocities:
                continue
            for frame in range(len(values)):
                if 0 < values[frame] < UNKNOWN_ONSET:
                    notes.extend(np.array([task, row, frame, values[frame]], np.int64))
    return np.array(notes, np.int64).reshape(len(notes) // 4, 4), unknown


@numba.njit(cache=True, nogil=True)
def _draw_onsets(notes: np.ndarray, rows: np.ndarray, offset: int, out: np.ndarray) -> None:
    for task, row, frame, velocity in notes:
        for plane in range(len(rows)):
            if rows[plane] == task and 0 <= frame - offset < out.shape[2]:
                out[plane, row, frame - offset] = np.float32(velocity) / np.float32(127)
