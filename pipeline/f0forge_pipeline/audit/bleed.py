"""Measures bleed from one stem into another by coherence, which allows for a room and a delay."""

import numpy as np
import scipy

_SIZE = 2048
_N_BINS = 400
_MOST_EXCERPTS = 400
_CHANCE_MULTIPLE = 7
_SAME_SOURCE = 0.7


def sketch(y: np.ndarray, n_samples: int) -> np.ndarray:
    """Spectra of excerpts, from the same places in every stem of a song of ``n_samples``."""
    count = int(np.clip(n_samples // _SIZE, 1, _MOST_EXCERPTS))
    starts = np.linspace(0, max(n_samples - _SIZE, 0), count).astype(int)
    padded = np.pad(y, (0, max(n_samples - len(y), 0) + _SIZE))
    excerpts = np.lib.stride_tricks.sliding_window_view(padded, _SIZE)[starts]
    return scipy.fft.rfft(excerpts * np.hanning(_SIZE).astype(np.float32))[:, 4:_N_BINS].copy()


def leaked_share(stem: np.ndarray, source: np.ndarray) -> float:
    """The share of a stem's power that is the source's, filtered. Both are sketches.

    The filter is fitted mostly where the stem is quiet, since that is where a leak stands alone.
    """
    power, source_power = np.abs(stem) ** 2, np.abs(source) ** 2
    if not power.any() or not source_power.any() or _is_its_own(stem, source):
        return 0
    weight = 1 / (scipy.ndimage.uniform_filter1d(power, 5, axis=1) + 1e-7 * power.mean())
    products = weight * stem * source.conj()
    cross, chance = np.abs(products.sum(axis=0)) ** 2, np.sum(np.abs(products) ** 2, axis=0)
    # Held unisons agree at a few frequencies by luck; a leak agrees at their neighbours too.
    is_real = scipy.ndimage.median_filter(cross / (chance + 1e-30), 15) > _CHANCE_MULTIPLE
    gain = cross / (np.sum(weight * source_power, axis=0) ** 2 + 1e-30)
    gain = scipy.ndimage.median_filter(gain, 7)
    share = float(np.sum(is_real * gain * source_power.sum(axis=0)) / power.sum())
    return share if share < _SAME_SOURCE else 0  # a copy or a second microphone is no other part


def _is_its_own(stem: np.ndarray, source: np.ndarray) -> bool:
    """Shared sound belongs to whichever of the two it is the larger part of."""
    own, other = (np.sum(np.abs(each) ** 2, axis=0, dtype=float) + 1e-30 for each in (stem, source))
    coherence = np.abs(np.sum(stem * source.conj(), axis=0)) ** 2 / own / other
    return bool(np.average(coherence, weights=own) > np.average(coherence, weights=other))
