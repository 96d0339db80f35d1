"""When two pitches count as the same: within a quarter-tone, as in mir_eval."""

import numba
import numpy as np
from numpy.typing import ArrayLike

QUARTER_TONE = 0.5  # semitones


def is_near(hz: ArrayLike, other: ArrayLike, *, chroma: bool = False) -> np.ndarray:
    """Element by element. A rest is near nothing. With ``chroma``, octaves are forgiven."""
    with np.errstate(divide="ignore", invalid="ignore"):
        semitones = 12 * np.log2(np.divide(hz, other))
        if chroma:
            semitones = (semitones + 6) % 12 - 6
        return np.abs(semitones) <= QUARTER_TONE


def pair_up(reference: np.ndarray, estimate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Match the pitches of each frame one to one, in as many pairs as there can be.

    Both are (frame, voice) in Hz. Returns which pitches of each have a partner, in its shape.
    """
    orders = [np.argsort(hz, axis=1) for hz in (reference, estimate)]
    tables = (np.ascontiguousarray(hz, float) for hz in (reference, estimate))
    return _pair_up(*tables, *orders, 2 ** (QUARTER_TONE / 12))


@numba.njit(cache=True, nogil=True)
def _pair_up(
    a: np.ndarray, b: np.ndarray, order_a: np.ndarray, order_b: np.ndarray, ratio: float
) -> tuple[np.ndarray, np.ndarray]:
    """In order of pitch, taking each pair at once is optimal."""
    paired_a, paired_b = np.zeros(a.shape, np.bool_), np.zeros(b.shape, np.bool_)
    for frame in range(len(a)):
        i = j = 0
        while i < a.shape[1] and j < b.shape[1]:
            x, y = a[frame, order_a[frame, i]], b[frame, order_b[frame, j]]
            if x > 0 and x <= y * ratio and y <= x * ratio:
                paired_a[frame, order_a[frame, i]] = paired_b[frame, order_b[frame, j]] = True
                i, j = i + 1, j + 1
            elif x < y:
                i += 1
            else:
                j += 1
    return paired_a, paired_b
