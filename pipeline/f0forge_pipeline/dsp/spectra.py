"""Short-time spectra, filtered a batch at a time so that the full spectrogram is never held."""

import numpy as np
import scipy

_BATCH = 64


def filtered_spectrogram(
    y: np.ndarray, centres: np.ndarray, filterbank: np.ndarray, *, size: int
) -> np.ndarray:
    """Hann-windowed magnitudes around the samples ``centres``, times a (bin, band) filterbank."""
    n_used = int(np.flatnonzero(filterbank.any(axis=1)).max()) + 1
    bands = scipy.sparse.csr_array(np.asarray(filterbank[:n_used].T, np.float32))
    window = np.hanning(size).astype(np.float32)
    padded = np.pad(y, (size // 2, size + max(0, int(centres.max(initial=0)) - len(y))))
    frames = np.lib.stride_tricks.sliding_window_view(padded, size)
    out = np.empty((len(centres), filterbank.shape[1]), np.float32)
    for start in range(0, len(centres), _BATCH):
        batch = frames[centres[start : start + _BATCH]]
        batch *= window
        out[start : start + _BATCH] = (bands @ np.abs(scipy.fft.rfft(batch)[:, :n_used]).T).T
    return out


def triangular_filters(edges_hz: np.ndarray, *, size: int, sr: int) -> np.ndarray:
    """A (bin, band) filterbank: each band peaks at one edge and ends at its two neighbours."""
    hz = scipy.fft.rfftfreq(size, 1 / sr)[:, None]
    low, centre, high = edges_hz[:-2], edges_hz[1:-1], edges_hz[2:]
    return np.maximum(0, np.minimum((hz - low) / (centre - low), (high - hz) / (high - centre)))
