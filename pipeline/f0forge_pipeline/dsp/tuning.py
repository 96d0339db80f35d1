"""How far a recording is tuned from A = 440 Hz."""

import numpy as np
import scipy

from f0forge_pipeline.dsp.spectra import peak_offset, spectrogram
from f0forge_pipeline.grid import AUDIO_SR, hz_to_midi

_SIZE = 16384
_MOST_FRAMES = 200
_BAND_HZ = (150, 1200)


def estimate_tuning(y: np.ndarray) -> float:
    """In cents, from -50 to 50: the circular mean of the spectral peaks' offsets from keys."""
    low, high = (round(hz * _SIZE / AUDIO_SR) for hz in _BAND_HZ)
    centres = np.arange(0, len(y), max(_SIZE // 2, len(y) // _MOST_FRAMES))
    magnitudes = spectrogram(y, centres, high, size=_SIZE) + 1e-9
    is_peak = magnitudes == scipy.ndimage.maximum_filter1d(magnitudes, 5, axis=1)
    frames, bins = np.nonzero(is_peak[:, low:-1])
    below, at, above = (np.log(magnitudes[frames, bins + low + i]) for i in (-1, 0, 1))
    exact = bins + low + peak_offset(below, at, above)
    turns = np.exp(2j * np.pi * hz_to_midi(exact * AUDIO_SR / _SIZE))
    return round(100 * float(np.angle(np.sum(np.exp(at) * turns))) / (2 * np.pi), 1)
