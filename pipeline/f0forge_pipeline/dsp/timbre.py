"""Timbre as mean MFCCs, and the nearest of several."""

from functools import cache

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
_N_BANDS = 48
_SHAPE_RANGE_DB = 50
_N_SHAPE_COEFFICIENTS = 20


def mean_mfccs(y: np.ndarray) -> np.ndarray:
    """The mean over the frames that sound, less coefficient 0, which is only loudness."""
    mels = 20 * np.log10(_mel_magnitudes(y, _N_MELS) + 1e-9)
    loudness = mels.max(axis=1)
    mels = np.maximum(mels[loudness >= loudness.max() - _SOUNDING_DB], mels.max() - _RANGE_DB)
    return scipy.fft.dct(mels.mean(axis=0), norm="ortho")[1:N_COEFFICIENTS]


def mel_power(y: np.ndarray) -> np.ndarray:
    """The mean power in a few mel bands. Unlike MFCCs, it adds up over notes."""
    return np.mean(_mel_magnitudes(y, _N_BANDS).astype(float) ** 2, axis=0)


def spectrum_mfccs(power: np.ndarray) -> np.ndarray:
    """The broad shape of a ``mel_power``, whatever its level."""
    floor = power.max() * 10 ** (-_SHAPE_RANGE_DB / 10) + 1e-30
    return scipy.fft.dct(10 * np.log10(power + floor), norm="ortho")[1:_N_SHAPE_COEFFICIENTS]


def _mel_magnitudes(y: np.ndarray, n_bands: int) -> np.ndarray:
    centres = np.arange(0, len(y), max(_SIZE // 2, len(y) // _MOST_FRAMES))
    return filtered_spectrogram(y, centres, _mel_filters(n_bands), size=_SIZE)


@cache
def _mel_filters(n_bands: int) -> np.ndarray:
    edges = 700 * (np.geomspace(1, 1 + _TOP_HZ / 700, n_bands + 2) - 1)
    return triangular_filters(edges, size=_SIZE, sr=AUDIO_SR)


def nearest_timbre(query: np.ndarray, bank: np.ndarray) -> int:
    """The row of ``bank`` nearest to ``query``, once each coefficient is standardised over it."""
    return int(np.argmin(np.linalg.norm((bank - query) / (bank.std(axis=0) + 1e-6), axis=1)))
