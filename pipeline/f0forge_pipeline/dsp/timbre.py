"""Timbre as mean MFCCs, and the nearest of several."""

import numpy as np
import scipy

from f0forge_pipeline.dsp.spectra import filtered_spectrogram, triangular_filters
from f0forge_pipeline.grid import AUDIO_SR

N_COEFFICIENTS = 40

_SIZE = 4096
_MOST_FRAMES = 1000
_N_MELS = 128
_TOP_HZ = 11025
_RANGE_DB = 80
_SOUNDING_DB = 30


def mean_mfccs(y: np.ndarray) -> np.ndarray:
    """The mean over the frames that sound, less coefficient 0, which is only loudness."""
    edges = 700 * (np.geomspace(1, 1 + _TOP_HZ / 700, _N_MELS + 2) - 1)
    centres = np.arange(0, len(y), max(_SIZE // 2, len(y) // _MOST_FRAMES))
    filters = triangular_filters(edges, size=_SIZE, sr=AUDIO_SR)
    mels = 20 * np.log10(filtered_spectrogram(y, centres, filters, size=_SIZE) + 1e-9)
    loudness = mels.max(axis=1)
    mels = np.maximum(mels[loudness >= loudness.max() - _SOUNDING_DB], mels.max() - _RANGE_DB)
    return scipy.fft.dct(mels.mean(axis=0), norm="ortho")[1:N_COEFFICIENTS]


def nearest_timbre(query: np.ndarray, bank: np.ndarray) -> int:
    """The row of ``bank`` nearest to ``query``, once each coefficient is standardised over it."""
    return int(np.argmin(np.linalg.norm((bank - query) / (bank.std(axis=0) + 1e-6), axis=1)))
