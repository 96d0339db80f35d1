"""Plays a stem's own harmonics along its label, so that the label is exact.

Each harmonic takes the power of the band around it, wherever in that band the power was. A wrong
label therefore changes the sound's pitch, and keeps its timbre and loudness.
"""

import numba
import numpy as np
import scipy

from f0forge_pipeline.dsp.spectra import spectrogram
from f0forge_pipeline.grid import AUDIO_HOP, AUDIO_SR

_TOP_HZ = 10000
_MOST_HARMONICS = 100
_LONG_WINDOW_BELOW_HZ = 110
_BATCH = 512
# Without its odd harmonics or its fundamental, a note labelled too low would sound unchanged.
_ODD_FLOOR = 0.45
_FUNDAMENTAL_FLOOR = 0.25
_QUIETEST = 0.03


def resynthesise(y: np.ndarray, hz: np.ndarray) -> np.ndarray:
    """``hz`` has a pitch for each frame. Where it is 0, the result is silent."""
    voiced = np.flatnonzero(hz)
    if not len(voiced):
        return np.zeros_like(y)
    size = 4096 if np.median(hz[voiced]) < _LONG_WINDOW_BELOW_HZ else 2048
    amplitudes = np.zeros((len(hz) + 1, _MOST_HARMONICS), np.float32)
    for frames in np.array_split(voiced, len(voiced) // _BATCH + 1):
        amplitudes[frames] = _harmonics(y, frames, hz[frames], size)
    levels = np.linalg.norm(amplitudes[voiced], axis=1)
    amplitudes[voiced, 0] += np.maximum(_QUIETEST * np.percentile(levels, 90) - levels, 0)
    # Through a rest, the fading note keeps its pitch.
    _, (nearest,) = scipy.ndimage.distance_transform_edt(hz == 0, return_indices=True)
    held = hz[np.append(nearest, nearest[-1])].astype(np.float64)
    return _oscillators(held, amplitudes)[: len(y)]


def _harmonics(y: np.ndarray, frames: np.ndarray, hz: np.ndarray, size: int) -> np.ndarray:
    """(frame, harmonic) amplitudes."""
    n_bins = _TOP_HZ * size // AUDIO_SR
    start = max(frames[0] * AUDIO_HOP - size, 0)
    part, centres = y[start : frames[-1] * AUDIO_HOP + size], frames * AUDIO_HOP - start
    power = spectrogram(part, centres, n_bins, size=size).astype(float) ** 2
    below = np.pad(np.cumsum(power, axis=1), [(0, 0), (1, 0)])
    edges = np.outer(hz, np.arange(_MOST_HARMONICS + 1) + 0.5) * size / AUDIO_SR
    bands = np.diff(
        np.take_along_axis(below, np.minimum(np.ceil(edges), n_bins).astype(int), axis=1)
    )
    # A sine of amplitude a puts 3 a² size² / 32 into the half spectrum under a Hann window.
    amplitudes = np.sqrt(bands * 32 / 3) / size
    total = np.linalg.norm(amplitudes, axis=1, keepdims=True)
    even = amplitudes[:, 1::2]
    beside = np.minimum(even, np.pad(even, [(0, 0), (1, 0)], mode="edge")[:, :-1])
    amplitudes[:, ::2] = np.maximum(amplitudes[:, ::2], _ODD_FLOOR * beside)
    amplitudes[:, 0] = np.maximum(amplitudes[:, 0], _FUNDAMENTAL_FLOOR * total[:, 0])
    return amplitudes * total / (np.linalg.norm(amplitudes, axis=1, keepdims=True) + 1e-12)


@numba.njit(cache=True, fastmath=True)
def _oscillators(hz: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    out, phase = np.zeros((len(hz) - 1, AUDIO_HOP), np.float32), 0.0
    ramp = np.arange(AUDIO_HOP) / AUDIO_HOP
    for frame in range(len(out)):
        if not amplitudes[frame : frame + 2].any():
            continue
        # A leap is taken at once; anything smaller is a glide.
        leaps = abs(np.log2(hz[frame + 1] / hz[frame])) > 0.2
        blend = np.floor(ramp + 0.5) if leaps else ramp
        steps = 2 * np.pi / AUDIO_SR * (hz[frame] + (hz[frame + 1] - hz[frame]) * blend)
        phases = phase + np.cumsum(steps)
        phase, turn = phases[-1] % (2 * np.pi), np.exp(1j * phases)
        wave = np.ones(AUDIO_HOP, np.complex128)
        for harmonic in range(min(amplitudes.shape[1], int(_TOP_HZ / hz[frame]) + 1)):
            # Schroeder's phases keep the harmonics from adding up to a spike.
            offset = np.exp(1j * np.pi * harmonic * harmonic / 12)
            first, last = amplitudes[frame, harmonic], amplitudes[frame + 1, harmonic]
            for i in range(AUDIO_HOP):
                wave[i] *= turn[i]
                out[frame, i] += (first + (last - first) * ramp[i]) * (wave[i] * offset).imag
    return out.ravel()
