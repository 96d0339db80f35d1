"""Periodicity: a signal's normalised autocorrelation at a given pitch, over a short window.

Audio is at SR, and pitches are on the grid.
"""

import numba
import numpy as np

from f0forge_pipeline.grid import HOP, SR

BEFORE, AROUND, AFTER = -1, 0, 1

_SHORTEST_WINDOW = 0.012


def periodicity(
    y: np.ndarray, hz: np.ndarray, *, side: int = AROUND, semitones: float = 0, periods: float = 1.5
) -> tuple[np.ndarray, np.ndarray]:
    """Each frame's correlation with itself a period later, and the pitch at which that is highest.

    The pitch is searched within ``semitones`` of ``hz``. Frames where ``hz`` is 0 give 0.
    """
    lags = np.divide(SR, hz, out=np.zeros(len(hz)), where=hz > 0)
    windows = np.maximum(periods * lags, _SHORTEST_WINDOW * SR).astype(np.int64)
    margin = int((windows + 2 * lags).max(initial=0)) + HOP + 8
    scores, best = _search(np.pad(y, margin), margin, lags, windows, side, 2 ** (semitones / 12))
    return scores, np.divide(SR, best, out=np.zeros(len(hz)), where=best > 0)


@numba.njit(cache=True, fastmath=True)
def _search(
    y: np.ndarray, origin: int, lags: np.ndarray, windows: np.ndarray, side: int, ratio: float
) -> tuple[np.ndarray, np.ndarray]:
    scores, best = np.zeros(len(lags)), lags.copy()
    for frame in range(len(lags)):
        if lags[frame] < 4 or origin + frame * HOP > len(y) - origin + HOP:
            continue
        first, last = round(lags[frame] / ratio) - 1, round(lags[frame] * ratio) + 1
        curve = np.empty(last - first + 1)
        for lag in range(first, last + 1):
            start = origin + frame * HOP - (1 - side) * (windows[frame] + lag) // 2
            curve[lag - first] = _correlation(y[start:], y[start + lag :], windows[frame])
        top = 1 + np.argmax(curve[1:-1])
        curvature = curve[top - 1] + curve[top + 1] - 2 * curve[top]
        slope = (curve[top + 1] - curve[top - 1]) / 2
        scores[frame] = curve[top]
        if abs(slope) < -curvature:
            scores[frame] -= slope * slope / curvature / 2
            best[frame] = first + top - slope / curvature
    return np.minimum(scores, 1), best


@numba.njit(cache=True, fastmath=True)
def _correlation(a: np.ndarray, b: np.ndarray, length: int) -> float:
    cross = power_a = power_b = np.float32(0)
    for i in range(length):
        cross += a[i] * b[i]
        power_a += a[i] * a[i]
        power_b += b[i] * b[i]
    return cross / (np.sqrt(power_a) * np.sqrt(power_b) + 1e-12)
