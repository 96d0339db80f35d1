"""Short-time spectra, filtered a batch at a time so that the full spectrogram is never held."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import scipy

from f0forge_pipeline.grid import AUDIO_SR, midi_to_hz

_BATCH = 64
_BATCH_SAMPLES = 2**16  # with their spectra, they fit in the processor's cache
_SIDE_BY_SIDE = 16  # the most frames that scipy transforms in one vector
_NOISE_FLOOR = 0.01


def spectrogram(y: np.ndarray, centres: np.ndarray, n_bins: int, *, size: int) -> np.ndarray:
    """(frame, bin): the lowest bins' Hann-windowed magnitudes around the samples ``centres``."""
    out = np.empty((len(centres), n_bins), np.float32)
    for rows, spectra in _spectra(y, centres, size):
        np.abs(spectra[:, :n_bins], out=out[rows])
    return out


def filtered_spectrogram(
    y: np.ndarray, centres: np.ndarray, filterbank: np.ndarray, *, size: int
) -> np.ndarray:
    """The same magnitudes, times a (bin, band) filterbank."""
    n_used = int(np.flatnonzero(filterbank.any(axis=1)).max()) + 1
    bands = scipy.sparse.csr_array(np.asarray(filterbank[:n_used].T, np.float32))
    out = np.empty((len(centres), filterbank.shape[1]), np.float32)
    for rows, spectra in _spectra(y, centres, size):
        out[rows] = (bands @ np.abs(spectra[:, :n_used]).T).T
    return out


def _spectra(y: np.ndarray, centres: np.ndarray, size: int) -> Iterator[tuple[slice, np.ndarray]]:
    """Each batch of frames, and their complex spectra."""
    padded = np.pad(y, (size // 2, size + max(0, int(centres.max(initial=0)) - len(y))))
    frames = np.lib.stride_tricks.sliding_window_view(padded, size)
    n_frames = max(_BATCH_SAMPLES // size, _SIDE_BY_SIDE)
    for start in range(0, len(centres), n_frames):
        rows = slice(start, start + n_frames)
        batch = frames[centres[rows]]
        batch *= _hann(size)
        yield rows, scipy.fft.rfft(batch)


@cache
def _hann(size: int) -> np.ndarray:
    return np.hanning(size).astype(np.float32)


def peak_offset(below: np.ndarray, at: np.ndarray, above: np.ndarray) -> np.ndarray:
    """How far, in bins, a peak lies from its highest bin, by a parabola through log magnitudes."""
    return (above - below) / (2 * (2 * at - above - below) + 1e-9)


@cache
def first_bins(count: int) -> np.ndarray:
    """The filterbank that passes the lowest bins as they are."""
    return np.eye(count, dtype=np.float32)


def triangular_filters(edges_hz: np.ndarray, *, size: int, sr: int) -> np.ndarray:
    """A (bin, band) filterbank: each band peaks at one edge and ends at its two neighbours."""
    hz = scipy.fft.rfftfreq(size, 1 / sr)[:, None]
    low, centre, high = edges_hz[:-2], edges_hz[1:-1], edges_hz[2:]
    return np.maximum(0, np.minimum((hz - low) / (centre - low), (high - hz) / (high - centre)))


def reshape_spectrum(
    y: np.ndarray, *, sr: int, size: int, band: tuple[float, float], exponent: float
) -> np.ndarray:
    """Raise each frame's magnitudes to a power, and roll off outside a band. Phases stay."""
    hop, hz = size // 4, scipy.fft.rfftfreq(size, 1 / sr)
    tilt = (hz / np.hypot(hz, band[0] + 1e-9)) ** 2 / np.sqrt(1 + (hz / band[1]) ** 4)
    window = np.hanning(size + 1)[:-1].astype(np.float32)
    padded = np.pad(y, (size, 2 * size))
    frames = np.lib.stride_tricks.sliding_window_view(padded, size)[::hop]
    out = np.zeros((len(frames) + 3, hop), np.float32)
    for start in range(0, len(frames), _BATCH):
        spectra = scipy.fft.rfft(frames[start : start + _BATCH] * window)
        magnitudes = np.abs(spectra)
        relative = magnitudes / (magnitudes.max(axis=1, keepdims=True) + 1e-12)
        spectra *= (relative + _NOISE_FLOOR) ** (exponent - 1) * tilt.astype(np.float32)
        quarters = (scipy.fft.irfft(spectra) * window).reshape(-1, 4, hop)
        for quarter in range(4):
            out[start + quarter :][: len(quarters)] += quarters[:, quarter]
    return out.ravel()[size : size + len(y)] / 1.5  # the squared windows sum to this


def key_spectrogram(y: np.ndarray, *, fps: int) -> np.ndarray:
    """(frame, key): the magnitude around each of the piano's 88 keys, for audio at AUDIO_SR."""
    filters = triangular_filters(midi_to_hz(np.arange(20, 110)), size=8192, sr=AUDIO_SR)
    return filtered_spectrogram(y, np.arange(0, len(y), AUDIO_SR // fps), filters, size=8192)
