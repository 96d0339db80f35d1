"""Refines a line of pitches to 10 cents, on the harmonic-sum salience of Salamon and Gómez (2012).

This is the second stage of Gao et al. (2019). Audio is at SR, and frames are the grid's.
"""

import numba
import numpy as np
import scipy

from f0forge_pipeline.grid import HOP, SR

N_BINS = 600
LOWEST_HZ = 55.0

_BINS_PER_SEMITONE = 10
_WINDOW = 1024
_N_FFT = 2048
_MOST_PEAKS = 100
_N_HARMONICS = 20
_HARMONIC_DECAY = 0.8
_FAINTEST = 0.01  # of the frame's largest peak
_LOW_CUT_HZ = 150
_BLOCK = 256


def refine_line(y: np.ndarray, hz: np.ndarray, *, reach: int = 25) -> np.ndarray:
    """Move each pitch to the most salient bin within ``reach`` of its own. Signs stay.

    A pitch stays as it is where there is no salience: in silence, and outside 55 to 1760 Hz.
    """
    refined, offsets = hz.astype(np.float32), np.arange(-reach, reach + 1)
    for start in range(0, len(hz), _BLOCK):
        line = refined[start : start + _BLOCK]
        salience = harmonic_salience(y, start, start + len(line))
        own = np.rint(12 * _BINS_PER_SEMITONE * np.log2(np.maximum(abs(line), 1) / LOWEST_HZ))
        near = np.clip(own.astype(int)[:, None] + offsets, 0, N_BINS - 1)
        values = np.take_along_axis(salience, near, axis=1)
        best = near[np.arange(len(line)), values.argmax(axis=1)]
        moved = np.sign(line) * LOWEST_HZ * 2 ** (best / (12 * _BINS_PER_SEMITONE))
        line[:] = np.where(values.any(axis=1) & (own >= 0) & (own <= N_BINS), moved, line)
    return refined


def harmonic_salience(y: np.ndarray, start: int, stop: int) -> np.ndarray:
    """(frame, bin) for frames ``start`` to ``stop``. Bin 0 is at 55 Hz."""
    samples = (np.arange(start, stop) * HOP - _WINDOW // 2)[:, None] + np.arange(_WINDOW + 1)
    is_inside = (samples >= 0) & (samples < len(y))
    frames = y.take(samples, mode="clip") * is_inside
    window = np.hanning(_WINDOW).astype(np.float32)
    now, next_ = (scipy.fft.rfft(f * window, _N_FFT) for f in (frames[:, :-1], frames[:, 1:]))
    magnitudes = np.abs(now)
    inner = magnitudes[:, 1:-1]
    is_peak = (inner > magnitudes[:, :-2]) & (inner >= magnitudes[:, 2:])
    peaks = np.argpartition(-inner * is_peak, _MOST_PEAKS)[:, :_MOST_PEAKS]
    is_peak = np.take_along_axis(is_peak, peaks, axis=1)
    now, next_ = (np.take_along_axis(each, peaks + 1, axis=1) for each in (now, next_))
    # The instantaneous frequency is the change of phase over one sample.
    hz = np.maximum(np.angle(next_ * now.conj()) * SR / (2 * np.pi), 1)
    off_centre = np.clip((hz / SR - (peaks + 1) / _N_FFT) * _WINDOW, -0.5, 0.5)
    amplitudes = is_peak * np.abs(now) * (1 - off_centre**2) / np.sinc(off_centre)
    # The ear hears little of the lowest partials, which would otherwise drown a melody's.
    return _sum_harmonics(hz, amplitudes * hz**2 / (hz**2 + _LOW_CUT_HZ**2))


@numba.njit(cache=True, fastmath=True)
def _sum_harmonics(hz: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    salience = np.zeros((len(hz), N_BINS), np.float32)
    width = _BINS_PER_SEMITONE
    spread = np.cos(np.pi * np.arange(-width, width + 1) / (2 * width)) ** 2
    below = 12 * width * np.log2(np.arange(1, _N_HARMONICS + 1))
    for frame in range(len(hz)):
        for peak in np.flatnonzero(amplitudes[frame] > _FAINTEST * amplitudes[frame].max()):
            place = 12 * width * np.log2(hz[frame, peak] / LOWEST_HZ)
            weight = amplitudes[frame, peak]
            for step in below:
                centre = round(place - step)
                for k in range(max(centre - width, 0), min(centre + width + 1, N_BINS)):
                    salience[frame, k] += weight * spread[k - centre + width]
                weight *= _HARMONIC_DECAY
    return salience
