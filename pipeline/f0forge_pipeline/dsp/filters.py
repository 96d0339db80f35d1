"""Two filters in float32. They are quicker than scipy.signal's, which is also slow to import."""

import numba
import numpy as np
import scipy

_BLOCKS_AT_ONCE = 4  # scipy transforms as many side by side
_SHORTEST_BLOCK = 8192


def high_pass(y: np.ndarray, hz: float, *, sr: int) -> np.ndarray:
    """A first-order Butterworth filter."""
    warped = np.tan(np.pi * hz / sr)
    return _one_pole(np.asarray(y, np.float32), 1 / (1 + warped), (1 - warped) / (1 + warped))


@numba.njit(cache=True, fastmath=True)
def _one_pole(y: np.ndarray, gain: float, pole: float) -> np.ndarray:
    out = np.empty_like(y)
    previous, state = 0.0, 0.0
    for i in range(len(y)):
        state = gain * (y[i] - previous) + pole * state
        out[i], previous = state, y[i]
    return out


def convolve(y: np.ndarray, response: np.ndarray) -> np.ndarray:
    """The first ``len(y)`` samples of the convolution, by overlap-save."""
    overlap = len(response) - 1
    n_batches = max(round(len(y) / _BLOCKS_AT_ONCE / max(3 * overlap, _SHORTEST_BLOCK)), 1)
    n_blocks = n_batches * _BLOCKS_AT_ONCE
    size = scipy.fft.next_fast_len(len(y) // n_blocks + 1 + overlap, real=True)
    step = size - overlap
    padded = np.zeros(overlap + n_blocks * step, np.float32)
    padded[overlap:][: len(y)] = y
    blocks = np.lib.stride_tricks.sliding_window_view(padded, size)[::step]
    gains = scipy.fft.rfft(response.astype(np.float32), size)
    out = np.empty((n_blocks, step), np.float32)
    for first in range(0, n_blocks, _BLOCKS_AT_ONCE):
        batch = slice(first, first + _BLOCKS_AT_ONCE)
        spectra = scipy.fft.rfft(blocks[batch])
        spectra *= gains
        out[batch] = scipy.fft.irfft(spectra, size)[:, overlap:]
    return out.ravel()[: len(y)]
