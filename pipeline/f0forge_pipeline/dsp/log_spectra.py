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
from f0forge_pipeline.grid import BINS_PER_OCTAVE, HOP, SR, bins_to_hz

WINDOWS = (1024, 2048, 5120)
# Five bins around each semitone, up to 7.6 kHz: much music is stored at 16 kHz.
FREQUENCIES = bins_to_hz(np.arange(-2, 473))

_HEADROOM_DB = 6
_BETWEEN_PEAKS = 10 ** (-12 / 10)
_FAINTEST_PEAK = np.log(1e-8)
_LINE_WIDTH = 0.7  # bins
_LOUD_PERCENTILE = 95
_SILENCE = 5e-5  # above the dither of 16 bits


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
    logs = np.full((len(WINDOWS), n_measured, len(FREQUENCIES)), -np.inf, np.float32)
    for plane, size in zip(logs, WINDOWS if level else (), strict=False):
        begin, length = first * HOP - size // 2, (n_measured - 1) * 2 * HOP + size
        piece = y[max(begin, 0) : max(begin + length, 0)] / np.float32(level)
        before = max(-begin, 0)
        piece = np.pad(piece, (before, length - before - len(piece)))
        frames = np.lib.stride_tricks.sliding_window_view(piece, size)[:: 2 * HOP]
        window, n_fft = _window(size)
        for at in range(0, n_measured, 32):
            spectra = scipy.fft.rfft(frames[at : at + 32] * window, n_fft)
            plane[at : at + 32] = _log_powers(spectra, FREQUENCIES * n_fft / SR)
    logs *= np.float32(10 / np.log(10) / RANGE_DB)
    even = np.clip(logs + np.float32(1 - _HEADROOM_DB / RANGE_DB), 0, 1).transpose(0, 2, 1)
    out = np.empty((*even.shape[:2], 2 * n_measured - 1), np.float32)
    out[:, :, ::2] = even
    out[:, :, 1::2] = (even[:, :, :-1] + even[:, :, 1:]) / 2
    return out[:, :, start - first : stop - first]


@cache
def _window(size: int) -> tuple[np.ndarray, int]:
    """A Hann window that gives a sine's RMS, and the length of its FFT."""
    window = np.hanning(size + 1)[:-1]
    return (window * np.sqrt(2) / window.sum()).astype(np.float32), max(size, 2048)


def _log_powers(spectra: np.ndarray, places: np.ndarray) -> np.ndarray:
    """At ``places``, which count FFT bins: the peaks, over a fainter copy of the rest."""
    powers, between = _powers(spectra, places)
    out = np.log(between, out=between)
    bins = np.maximum(np.arange(powers.shape[1]), 1)
    _draw_peaks(np.log(powers, out=powers), BINS_PER_OCTAVE * np.log2(bins / places[0]), out)
    return out


@numba.njit(cache=True, fastmath=True, nogil=True)
def _powers(spectra: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    powers = np.empty((len(spectra), int(places[-1]) + 3), np.float32)
    between = np.empty((len(spectra), len(places)), np.float32)
    below = places.astype(np.uint32)
    shares = (places - below).astype(np.float32)
    for frame in range(len(spectra)):
        power, spectrum, row = powers[frame], spectra[frame], between[frame]
        for k in range(len(power)):
            real, imaginary = spectrum[k].real, spectrum[k].imag
            power[k] = real * real + imaginary * imaginary + np.float32(1e-20)
        for i in range(len(row)):
            low, high = power[below[i]], power[below[i] + np.uint32(1)]
            row[i] = np.float32(_BETWEEN_PEAKS) * (low + shares[i] * (high - low))
    return powers, between


@numba.njit(cache=True, fastmath=True, nogil=True, error_model="numpy")
def _draw_peaks(logs: np.ndarray, bin_places: np.ndarray, out: np.ndarray) -> None:
    """A parabola through a peak and its neighbours gives its exact frequency and height."""
    peaks = np.empty(logs.shape[1], np.uint32)
    for frame in range(len(logs)):
        log, row, count = logs[frame], out[frame], 0
        for k in range(2, len(log) - 1):  # without a branch, which would be mispredicted
            peaks[count] = k
            count += (log[k] > log[k - 1]) & (log[k] >= log[k + 1]) & (log[k] > _FAINTEST_PEAK)
        for k in peaks[:count]:
            rise, fall = log[k] - log[k - 1], log[k] - log[k + 1]
            offset = (rise - fall) / (2 * (rise + fall) + 1e-9)
            top, u = log[k] + (rise - fall) * offset / 4, offset / k
            log1p = u * (1 - u * (1 / 2 - u * (1 / 3 - u / 4)))
            centre = bin_places[k] + BINS_PER_OCTAVE / np.log(2) * log1p
            for i in range(max(int(centre) - 1, 0), min(int(centre) + 3, len(row))):
                row[i] = max(row[i], top - (i - centre) ** 2 * (0.5 / _LINE_WIDTH**2))
