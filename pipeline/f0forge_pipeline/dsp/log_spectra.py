"""Spectra through windows of fixed length, on a log-frequency axis: the features `spectra`.

A constant-Q window is 2 s long at 41 Hz and 0.4 s at 220 Hz, which smears bass notes and vibrato.
A short window has broad peaks instead, so each peak is drawn as a thin line at its exact place.
Stored models depend on every constant here: other features need another name.
"""

from functools import cache

import numba
import numpy as np
import scipy

from f0forge_pipeline.dsp.hcqt import RANGE_DB
from f0forge_pipeline.grid import BINS_PER_OCTAVE, FMIN, HOP, SR, bins_to_hz

WINDOWS = (1024, 2048, 5120)
# Five bins around each semitone, up to 7.6 kHz: much music is stored at 16 kHz.
FREQUENCIES = bins_to_hz(np.arange(-2, 473))

_HEADROOM_DB = 6
_BETWEEN_PEAKS = 10 ** (-12 / 10)
_LINE_WIDTH = 0.7  # bins
_LOUD_PERCENTILE = 95
_SILENCE = 1e-5


def loud_level(y: np.ndarray) -> float:
    """The RMS of a recording's loud passages, which the spectra are relative to."""
    size = min(16 * HOP, len(y))
    pieces = y[: len(y) // size * size].reshape(-1, size)
    levels = np.sqrt(np.einsum("ij,ij->i", pieces, pieces) / size)
    sounding = levels[levels > levels.max() / 300]
    return float(np.percentile(sounding, _LOUD_PERCENTILE)) if levels.max() > _SILENCE else 0.0


def log_spectra(y: np.ndarray, start: int, stop: int, *, level: float) -> np.ndarray:
    """Frames ``start`` to ``stop`` as float32 (window, frequency, time), from 0 to 1.

    The even frames are measured, and each odd one is the mean of its neighbours.
    """
    first, n_measured = start // 2 * 2, stop // 2 - start // 2 + 1
    powers = np.zeros((len(WINDOWS), n_measured, len(FREQUENCIES)), np.float32)
    for plane, size in zip(powers, WINDOWS if level else (), strict=False):
        begin, length = first * HOP - size // 2, (n_measured - 1) * 2 * HOP + size
        piece = y[max(begin, 0) : max(begin + length, 0)] / np.float32(level)
        before = max(-begin, 0)
        piece = np.pad(piece, (before, length - before - len(piece)))
        frames = np.lib.stride_tricks.sliding_window_view(piece, size)[:: 2 * HOP]
        window, n_fft = _window(size)
        for at in range(0, n_measured, 32):
            spectra = scipy.fft.rfft(frames[at : at + 32] * window, n_fft)
            _draw(spectra, (FREQUENCIES * n_fft / SR), _BETWEEN_PEAKS, plane[at : at + 32])
    np.maximum(powers * np.float32(10 ** ((RANGE_DB - _HEADROOM_DB) / 10)), 1, out=powers)
    even = np.minimum(np.log10(powers) * np.float32(10 / RANGE_DB), 1).transpose(0, 2, 1)
    out = np.empty((*even.shape[:2], 2 * n_measured - 1), np.float32)
    out[:, :, ::2], out[:, :, 1::2] = even, (even[:, :, :-1] + even[:, :, 1:]) / 2
    return out[:, :, start - first : stop - first]


@cache
def _window(size: int) -> tuple[np.ndarray, int]:
    """A Hann window that gives a sine's RMS, and the length of its FFT."""
    window = np.hanning(size + 1)[:-1]
    return (window * np.sqrt(2) / window.sum()).astype(np.float32), max(size, 2048)


@numba.njit(cache=True, fastmath=True, nogil=True)
def _draw(spectra: np.ndarray, places: np.ndarray, between: float, out: np.ndarray) -> None:
    """Powers at ``places``, which count FFT bins: the peaks, over a fainter copy of the rest."""
    power = np.empty(int(places[-1]) + 3, np.float32)
    for frame in range(len(spectra)):
        row, spectrum = out[frame], spectra[frame]
        for k in range(len(power)):
            power[k] = spectrum[k].real ** 2 + spectrum[k].imag ** 2 + 1e-20
        for i in range(len(places)):
            k = int(places[i])
            row[i] = between * (power[k] + (places[i] - k) * (power[k + 1] - power[k]))
        for k in range(2, len(power) - 1):
            if power[k] > power[k - 1] and power[k] >= power[k + 1] and power[k] > 1e-8:
                rise, fall = np.log(power[k] / power[k - 1]), np.log(power[k] / power[k + 1])
                offset = (rise - fall) / (2 * (rise + fall) + 1e-9)
                top = power[k] * np.exp((rise - fall) * offset / 4)
                centre = BINS_PER_OCTAVE * np.log2((k + offset) / places[0])
                for i in range(max(int(centre) - 1, 0), min(int(centre) + 3, len(places))):
                    row[i] = max(row[i], top * np.exp(-((i - centre) ** 2) / (2 * _LINE_WIDTH**2)))
