"""pYIN (Mauch and Dixon 2014), compiled, with the constants and the results of ``librosa.pyin``.

Frames are analysed in batches and decoded as they come, so memory holds only the decoder's
back-pointers: about 1.4 kB a frame over six octaves.
"""

from functools import cache

import numba
import numpy as np
import scipy

from f0forge_pipeline.dsp.hcqt import as_signal
from f0forge_pipeline.dsp.pitch_hmm import BINS_PER_SEMITONE, PitchDecoder
from f0forge_pipeline.errors import InputError

_N_THRESHOLDS = 100
_THRESHOLD_BETA = (2, 18)
_BOLTZMANN = 2.0
_NO_TROUGH_PROBABILITY = 0.01
_BATCH = 16  # frames whose FFTs fit in the processor's cache together


def pyin(
    y: np.ndarray,
    *,
    sr: float = 22050,
    fmin: float,
    fmax: float,
    frame_length: int = 2048,
    hop_length: int | None = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Track the pitch of mono audio by probabilistic YIN, as ``librosa.pyin`` does.

    Parameters
    ----------
    y : np.ndarray
        Samples, of shape (samples,).
    sr : float
        Their rate in Hz.
    fmin, fmax : float
        The lowest and the highest pitch to look for, in Hz.
    frame_length : int
        The window, in samples. It must hold a period of ``fmin``.
    hop_length : int, optional
        Frame ``n`` is centred on sample ``n * hop_length``. By default, a quarter of the window.

    Returns
    -------
    f0 : np.ndarray
        (time,): the pitch in Hz, or NaN where the frame is unvoiced.
    voiced_flag : np.ndarray
        bool (time,).
    voiced_probability : np.ndarray
        (time,), from 0 to 1.

    Raises
    ------
    InputError
        If ``y`` is not mono or not finite, or the range does not fit the rate and the window.

    Examples
    --------
    >>> y = np.sin(2 * np.pi * 220 * np.arange(22050) / 22050)
    >>> f0, voiced_flag, voiced_probability = f0forge.pyin(y, fmin=110, fmax=880)
    >>> round(float(f0[20])), bool(voiced_flag[20])
    (220, True)
    """
    hop_length = frame_length // 4 if hop_length is None else hop_length
    _check(sr, fmin, fmax, frame_length, hop_length)
    padded = np.pad(as_signal(y), frame_length // 2)
    frames = np.lib.stride_tricks.sliding_window_view(padded, frame_length)[::hop_length]
    min_period, max_period = int(sr / fmax), min(int(np.ceil(sr / fmin)), frame_length - 1)
    n_bins = int(12 * BINS_PER_SEMITONE * np.log2(fmax / fmin)) + 1

    decoder = PitchDecoder(len(frames), n_bins, frame_seconds=hop_length / sr)
    voiced_probability = np.empty(len(frames))
    n_fft = scipy.fft.next_fast_len(frame_length + max_period, real=True)
    buffer = np.zeros((_BATCH, n_fft), np.float32)
    for start in range(0, len(frames), _BATCH):
        source = frames[start : start + _BATCH]
        batch = buffer[: len(source)]
        batch[:, :frame_length] = source
        candidates = np.zeros((len(batch), n_bins))
        if batch.any():
            spectra = scipy.fft.rfft(batch)
            _to_power(spectra)
            correlations = scipy.fft.irfft(spectra, n_fft, overwrite_x=True)
            _find_candidates(
                batch, correlations, min_period, max_period, sr / fmin, _prior(), candidates
            )
        voiced = np.minimum(candidates.sum(axis=1), 1)
        voiced_probability[start : start + len(batch)] = voiced
        decoder.advance(candidates, voiced)

    bins, is_voiced = decoder.best_path()
    f0 = np.where(is_voiced, fmin * 2 ** (bins / (12 * BINS_PER_SEMITONE)), np.nan)
    return f0, is_voiced, voiced_probability


def _check(sr: float, fmin: float, fmax: float, frame_length: int, hop_length: int) -> None:
    if not 0 < fmin * 1.1 < fmax <= sr / 2:
        raise InputError(
            f"fmin={fmin}, fmax={fmax}: give 0 < fmin < fmax <= {sr / 2:g} (half of sr), at "
            "least two semitones apart."
        )
    if sr / fmin >= frame_length - 1:
        raise InputError(
            f"frame_length={frame_length} does not hold a period of fmin={fmin}. "
            f"Use {2 * int(sr / fmin) + 2} or more."
        )
    if hop_length < 1:
        raise InputError(f"hop_length={hop_length}: give 1 or more.")


@cache
def _prior() -> np.ndarray:
    """The probability of each threshold on the difference function."""
    return np.diff(scipy.special.betainc(*_THRESHOLD_BETA, np.linspace(0, 1, _N_THRESHOLDS + 1)))


@numba.njit(cache=True, fastmath=True)
def _to_power(spectra: np.ndarray) -> None:
    for row in range(len(spectra)):
        parts = spectra[row].view(np.float32)
        for i in range(len(parts) // 2):
            parts[2 * i] = parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1]
            parts[2 * i + 1] = 0


@numba.njit(cache=True, error_model="numpy")
def _find_candidates(
    frames: np.ndarray,
    correlations: np.ndarray,
    min_period: int,
    max_period: int,
    lowest_period: float,
    prior: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill (frame, pitch bin) with the probability of each trough of the difference function."""
    differences = np.empty(max_period + 1)
    troughs = np.empty(max_period, np.int64)
    decay = np.exp(-_BOLTZMANN * np.arange(max_period + 1))
    for frame in range(len(frames)):
        _normalised_difference(frames[frame], correlations[frame], differences)
        curve = differences[min_period:]
        found = troughs[: _find_troughs(curve, troughs)]
        if not len(found):
            continue
        probabilities = _trough_probabilities(curve[found], prior, decay)
        for i in range(len(found)):
            if probabilities[i] > 0:
                period = min_period + found[i] + _parabolic_shift(curve, found[i])
                pitch = max(0, round(12 * BINS_PER_SEMITONE * np.log2(lowest_period / period)))
                if pitch < out.shape[1]:
                    out[frame, pitch] = probabilities[i]


@numba.njit(cache=True, error_model="numpy")
def _normalised_difference(frame: np.ndarray, correlation: np.ndarray, out: np.ndarray) -> None:
    """YIN's difference at each lag, over its mean at the shorter lags."""
    energy, total = 0.0, 0.0
    for lag in range(1, len(out)):
        energy += frame[lag - 1] * frame[lag - 1]
        difference = 2 * (correlation[0] - correlation[lag]) - (energy if lag > 1 else 0.0)
        total += difference
        out[lag] = difference * lag / (total + 1e-38)


@numba.njit(cache=True)
def _find_troughs(curve: np.ndarray, out: np.ndarray) -> int:
    count, last = 0, len(curve) - 1
    if curve[0] < curve[1]:
        out[0], count = 0, 1
    for i in range(1, last + 1):
        if curve[i] < curve[i - 1] and (i == last or curve[i] <= curve[i + 1]):
            out[count] = i
            count += 1
    return count


@numba.njit(cache=True, error_model="numpy")
def _trough_probabilities(heights: np.ndarray, prior: np.ndarray, decay: np.ndarray) -> np.ndarray:
    """Each threshold shares its probability among the troughs below it, short periods first."""
    n = len(prior)
    first_above = np.minimum(np.maximum(heights * n, 0), n).astype(np.int64)
    n_below = np.zeros(n + 1, np.int64)
    for threshold in first_above:
        n_below[threshold] += 1
    n_below = np.cumsum(n_below)
    share = np.zeros(n)
    for threshold in range(first_above.min(), n):
        share[threshold] = prior[threshold] * (1 - decay[1]) / (1 - decay[n_below[threshold]])
    probabilities = np.zeros(len(heights))
    for i in range(len(heights)):
        remaining = share[first_above[i] :]
        probabilities[i] = remaining.sum()
        remaining *= decay[1]
    deepest = np.argmin(heights)
    probabilities[deepest] += _NO_TROUGH_PROBABILITY * prior[: first_above[deepest]].sum()
    return probabilities


@numba.njit(cache=True, error_model="numpy")
def _parabolic_shift(curve: np.ndarray, i: int) -> float:
    if i == 0 or i == len(curve) - 1:
        return 0.0
    curvature, slope = curve[i + 1] + curve[i - 1] - 2 * curve[i], (curve[i + 1] - curve[i - 1]) / 2
    return -slope / curvature if abs(slope) < abs(curvature) else 0.0
