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

_LEAST_FFT = 2048
_FRAMES_AT_ONCE = 32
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
    if not level:
        return np.zeros((len(WINDOWS), len(FREQUENCIES), stop - start), np.float32)
    first, n_measured = start // 2 * 2, stop // 2 - start // 2 + 1
    out = np.empty((len(WINDOWS), len(FREQUENCIES), stop - start), np.float32)
    logs = np.empty((n_measured, len(FREQUENCIES)), np.float32)
    for plane, size in zip(out, WINDOWS, strict=True):
        window, places, bin_places = _analysis(size)
        window = window / np.float32(level)
        frames = np.zeros((_FRAMES_AT_ONCE, max(size, _LEAST_FFT)), np.float32)
        for at in range(0, n_measured, _FRAMES_AT_ONCE):
            rows = logs[at : at + _FRAMES_AT_ONCE]
            _cut_frames(y, (first + 2 * at) * HOP - size // 2, window, frames)
            powers = _powers(scipy.fft.rfft(frames[: len(rows)]), places, rows)
            _draw_peaks(np.log(powers, out=powers), bin_places, np.log(rows, out=rows))
        _scale_and_interpolate(logs, start - first, plane)
    return out


@cache
def _analysis(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A Hann window that gives a sine's RMS, FREQUENCIES in FFT bins, and the FFT's in ours."""
    window = np.hanning(size + 1)[:-1]
    window *= np.sqrt(2) / window.sum()
    places = FREQUENCIES * max(size, _LEAST_FFT) / SR
    bins = np.maximum(np.arange(int(places[-1]) + 3), 1)
    return window.astype(np.float32), places, BINS_PER_OCTAVE * np.log2(bins / places[0])


@numba.njit(cache=True, nogil=True)
def _cut_frames(y: np.ndarray, begin: int, window: np.ndarray, frames: np.ndarray) -> None:
    """Windowed frames from sample ``begin`` on, with zeros outside ``y``."""
    size = len(window)
    for number in range(len(frames)):
        origin = begin + number * 2 * HOP
        low = min(max(-origin, 0), size)
        high = max(min(len(y) - origin, size), low)
        frames[number, :low] = 0
        frames[number, high:size] = 0
        samples, taper = y[origin + low : origin + high], window[low:high]
        frame = frames[number, low:high]
        for i in range(len(frame)):
            frame[i] = samples[i] * taper[i]


@numba.njit(cache=True, fastmath=True, nogil=True)
def _powers(spectra: np.ndarray, places: np.ndarray, between: np.ndarray) -> np.ndarray:
    """Those of the FFT's bins. ``between`` gets a fainter copy of them, at ``places``."""
    powers = np.empty((len(spectra), int(places[-1]) + 3), np.float32)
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
    return powers


@numba.njit(cache=True, fastmath=True, nogil=True, error_model="numpy")
def _draw_peaks(logs: np.ndarray, bin_places: np.ndarray, out: np.ndarray) -> None:
    """A parabola through a peak and its neighbours gives its exact frequency and height.

    Each loop does one step for all of a frame's peaks, so that most of them are vectorised.
    """
    n_bins = logs.shape[1]
    is_peak, peaks = np.zeros(n_bins, np.uint32), np.empty(n_bins, np.uint32)
    centres, tops = np.empty(n_bins), np.empty(n_bins)
    # With a margin for the lines at the edges.
    margin = 4 + int(max(-bin_places[1], bin_places[-1] - out.shape[1]))
    padded = np.zeros(out.shape[1] + 2 * margin, np.float32)
    for frame in range(len(logs)):
        log, row, count = logs[frame], out[frame], 0
        before, middle, after = log[1:-2], log[2:-1], log[3:]
        for i in range(len(middle)):
            is_highest = (middle[i] > before[i]) & (middle[i] >= after[i])
            is_peak[i] = is_highest & (middle[i] > _FAINTEST_PEAK)
        for i in range(len(middle)):  # without a branch, which would be mispredicted
            peaks[np.uint32(count)] = i
            count += is_peak[i]
        for n in range(count):
            i = peaks[n]
            rise, fall = middle[i] - before[i], middle[i] - after[i]
            offset = (rise - fall) / (2 * (rise + fall) + 1e-9)
            u = offset / (i + 2)
            log1p = u * (1 - u * (1 / 2 - u * (1 / 3 - u / 4)))
            tops[n] = middle[i] + (rise - fall) * offset / 4
            centres[n] = bin_places[i + np.uint32(2)] + BINS_PER_OCTAVE / np.log(2) * log1p
        inside = padded[margin:-margin]
        for i in range(len(row)):
            inside[i] = row[i]
        for n in range(count):
            lowest = int(centres[n]) - 1
            distance, top = np.float32(lowest - centres[n]), np.float32(tops[n])
            for step in range(4):
                drop = (distance + np.float32(step)) ** 2 * np.float32(0.5 / _LINE_WIDTH**2)
                place = np.uint64(margin + lowest + step)
                padded[place] = max(padded[place], top - drop)
        for i in range(len(row)):
            row[i] = inside[i]


@numba.njit(cache=True, fastmath=True, nogil=True)
def _scale_and_interpolate(logs: np.ndarray, skipped: int, out: np.ndarray) -> None:
    """From the even frames' (time, frequency) log powers, which it uses up, to all frames'
    (frequency, time) from 0 to 1. The first ``skipped`` frames are left out.
    """
    gain, offset = np.float32(10 / np.log(10) / RANGE_DB), np.float32(1 - _HEADROOM_DB / RANGE_DB)
    flat = logs.reshape(-1)
    for i in range(len(flat)):
        flat[i] = min(max(flat[i] * gain + offset, np.float32(0)), np.float32(1))
    # A few frames at a time, so that what is read stays in the cache.
    for start in range(0, out.shape[1], _FRAMES_AT_ONCE):
        stop = min(start + _FRAMES_AT_ONCE, out.shape[1])
        for row in range(len(out)):
            for frame in range(np.uint64(start), np.uint64(stop)):
                place = frame + np.uint64(skipped)
                before, after = place >> np.uint64(1), (place + np.uint64(1)) >> np.uint64(1)
                out[row, frame] = (logs[before, row] + logs[after, row]) * np.float32(0.5)
