"""How loud given pitches are in a signal. Audio is at SR, and pitches are on the grid."""

import numpy as np
import scipy

from f0forge_pipeline.dsp.spectra import spectrogram
from f0forge_pipeline.grid import HOP, SR

_SIZE = 2048
_N_BINS = 512  # up to 5.5 kHz
_HARMONICS = np.arange(1, 5)
_FRAMES_AT_ONCE = 2048


def harmonic_amplitudes(y: np.ndarray, hz: np.ndarray) -> np.ndarray:
    """For each pitch of (frame, voice), the root sum of squares of its first four harmonics."""
    amplitudes, frames = np.zeros(hz.shape, np.float32), np.flatnonzero(hz.any(axis=1))
    for first in range(0, len(frames), _FRAMES_AT_ONCE):
        batch = frames[first : first + _FRAMES_AT_ONCE]
        start = max(batch[0] * HOP - _SIZE, 0)
        part, centres = y[start : batch[-1] * HOP + _SIZE], batch * HOP - start
        spectra = spectrogram(part, centres, _N_BINS, size=_SIZE)
        spectra = scipy.ndimage.maximum_filter1d(spectra, 3, axis=1)
        bins = np.rint(hz[batch][:, :, None] * _HARMONICS * _SIZE / SR).astype(int)
        partials = spectra[np.arange(len(batch))[:, None, None], np.minimum(bins, _N_BINS - 1)]
        partials[bins >= _N_BINS] = 0
        amplitudes[batch] = np.linalg.norm(partials, axis=2)
    return np.where(hz > 0, amplitudes, 0)
