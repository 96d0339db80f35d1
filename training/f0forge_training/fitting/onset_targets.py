"""The target of an onset output, which is coarser than the grid.

It is (task, semitone, step), from 0 to 1, and UNKNOWN where nobody knows.
"""

import numba
import numpy as np

from f0forge_pipeline.grid import N_BINS, N_SEMITONES, ONSET_FRAMES

UNKNOWN = -1.0

_BINS_PER_SEMITONE = N_BINS // N_SEMITONES
# By the distance from an onset. A note between two semitones starts in both.
_BY_BINS = (1.0, 1.0, 1.0, 0.8)
_BY_FRAMES = (1.0, 1.0, 0.5)


@numba.njit(cache=True, nogil=True)
def fill_onset_targets(
    notes: np.ndarray, unknown: np.ndarray, rows: np.ndarray, out: np.ndarray
) -> None:
    """For the tasks that are numbered in ``rows``. The others are as in a block's Onsets."""
    _mark_unknown(unknown[0], rows, out)
    n_steps = out.shape[2]
    for task, centre, frame, _ in notes:
        if not (0 <= centre < N_BINS and 0 <= frame < unknown.shape[2]):
            continue
        for plane in np.flatnonzero(rows == task):
            for semitone, height in _nearby(centre, _BINS_PER_SEMITONE, N_SEMITONES, _BY_BINS):
                for step, share in _nearby(frame, ONSET_FRAMES, n_steps, _BY_FRAMES):
                    out[plane, semitone, step] = max(out[plane, semitone, step], height * share)


@numba.njit(cache=True, nogil=True)
def _mark_unknown(unknown: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    n_steps = out.shape[2]
    bits = np.zeros(n_steps + 1, np.uint8)
    for semitone in range(N_SEMITONES):
        centre = semitone * _BINS_PER_SEMITONE
        below, above = unknown[max(centre - 1, 0)], unknown[centre + 2]
        bits[:] = 0
        for frame in range(n_steps * ONSET_FRAMES):
            bits[frame // ONSET_FRAMES] |= below[frame] | above[frame]
        for plane in range(len(rows)):
            bit = np.uint8(1 << rows[plane])
            for step in range(n_steps):
                # A note that is not listed may start a little before its first unknown frame.
                is_unknown = (bits[step] | bits[step + 1]) & bit
                out[plane, semitone, step] = UNKNOWN if is_unknown else 0


@numba.njit(cache=True, nogil=True)
def _nearby(place: int, size: int, count: int, heights: tuple) -> list[tuple[int, float]]:
    """Those of ``count`` cells of that size which are near a place, each with its height."""
    cells = []
    for cell in range(max(place // size - 1, 0), min(place // size + 2, count)):
        distance = abs(cell * size - place)
        if distance < len(heights):
            cells.append((cell, heights[distance]))
    return cells
