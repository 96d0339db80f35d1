"""The harmonic constant-Q transform, on the project's grid.

Each block of audio takes one FFT. A bin's Hann filter is narrow in frequency, so its output at the
frame rate is a short inverse FFT of a few weighted coefficients. Harmonics an octave apart share
their bins. The filters and scale are librosa's, with reflected edges.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

import numba
import numpy as np
import scipy
import soxr

from f0forge_pipeline.errors import InputError
from f0forge_pipeline.grid import (
    BINS_PER_OCTAVE,
    FMIN,
    HOP,
    N_BINS,
    SR,
    fit_length,
    frame_count,
)
from f0forge_pipeline.installs import require_packages

HARMONICS = (1, 2, 3, 4, 5)
RANGE_DB = 80.0

_FILTER_HALF_WIDTH = 4.0  # of the part that is kept, in units of f / Q
_SILENCE = 1e-5
_ROWS_AT_ONCE = 48  # keeps a batch of inverse FFTs in the processor's cache


class Axis(NamedTuple):
    """The bins of a constant-Q transform, from FMIN up. By default they are the grid's."""

    bins_per_octave: int = BINS_PER_OCTAVE
    n_bins: int = N_BINS

    @property
    def q(self) -> float:
        ratio = 2 ** (2 / self.bins_per_octave)
        return (ratio + 1) / (ratio - 1)

    def frequencies(self, more: int = 0) -> np.ndarray:
        return FMIN * 2.0 ** (np.arange(self.n_bins + more) / self.bins_per_octave)


class _Filters(NamedTuple):
    """Filter ``i`` weighs the coefficients from ``first[i]`` by ``taps[at[i] : at[i + 1]]``."""

    block: int
    margin: int
    first: np.ndarray
    at: np.ndarray
    taps: np.ndarray
    row_of_harmonic: list[int]


def hcqt(
    y: np.ndarray,
    *,
    sr: float = SR,
    harmonics: Sequence[float] = HARMONICS,
    backend: Literal["fast", "librosa"] = "fast",
) -> np.ndarray:
    """Compute the harmonic constant-Q transform (HCQT) of mono audio.

    Parameters
    ----------
    y : np.ndarray
        Samples, of shape (samples,).
    sr : float
        Their rate in Hz. Whatever it is, there is a frame every 256 / 22050 s.
    harmonics : sequence of float
        One plane for each. Its 360 bins start at that multiple of 32.7 Hz, 60 to the octave.
    backend : {"fast", "librosa"}
        "librosa" is the slow reference.

    Returns
    -------
    np.ndarray
        float32 (harmonic, frequency, time). 1 is the largest magnitude, and 0 is 80 dB below it.
        Silence is all 0.

    Raises
    ------
    InputError
        If ``y`` is not mono or not finite, or a harmonic is below 1/8.

    Examples
    --------
    A sine at 261.6 Hz lies three octaves, or 180 bins, above the lowest bin.

    >>> y = np.sin(2 * np.pi * 261.6 * np.arange(22050) / 22050)
    >>> features = f0forge.hcqt(y, harmonics=[1, 2])
    >>> features.shape
    (2, 360, 87)
    >>> features[:, :, 40].argmax(axis=1).tolist()
    [180, 120]
    """
    if not len(harmonics) or min(harmonics) < 0.125:
        raise InputError(f"harmonics={harmonics}: give harmonics >= 1/8.")
    y = at_grid_rate(y, sr)
    if backend == "fast":
        return constant_q(y, tuple(harmonics), Axis())
    return _below_peak(_librosa_magnitudes(y, tuple(harmonics)))


def constant_q(y: np.ndarray, harmonics: tuple[float, ...], axis: Axis) -> np.ndarray:
    out = np.empty((len(harmonics), axis.n_bins, frame_count(len(y), sr=SR)), np.float32)
    filters = _filters(harmonics, axis)
    for start, block in _blocks(y, filters):
        for plane, row in zip(out, filters.row_of_harmonic, strict=True):
            plane[:, start : start + block.shape[1]] = block[row : row + axis.n_bins]
    return _below_peak(out)


def at_grid_rate(y: np.ndarray, sr: float) -> np.ndarray:
    """Check a caller's samples, and bring them to SR."""
    y = as_signal(y)
    if sr <= 0:
        raise InputError(f"sr={sr}: give sr > 0.")
    return y if sr == SR else fit_length(soxr.resample(y, sr, SR), max(1, int(len(y) * SR // sr)))


def as_signal(y: np.ndarray) -> np.ndarray:
    """Check an array of samples that a caller gave, and make it float32."""
    y = np.asarray(y, np.float32)
    if y.ndim != 1 or not y.size:
        raise InputError(f"y has shape {y.shape}. Give mono audio of shape (samples,).")
    if not np.isfinite(y).all():
        raise InputError("y holds NaN or infinite samples.")
    return y


def to_unit_scale(magnitudes: np.ndarray, peak: float) -> None:
    """In place, from magnitudes to decibels below ``peak``, scaled to between 0 and 1."""
    if peak <= _SILENCE:
        magnitudes[:] = 0
        return
    magnitudes *= 10 ** (RANGE_DB / 20) / peak
    np.maximum(magnitudes, 1, out=magnitudes)
    np.log(magnitudes, out=magnitudes)
    magnitudes *= 20 / np.log(10) / RANGE_DB
    np.minimum(magnitudes, 1, out=magnitudes)


def _below_peak(magnitudes: np.ndarray) -> np.ndarray:
    peak = float(magnitudes.max())
    for plane in magnitudes:
        to_unit_scale(plane, peak)
    return magnitudes


def _blocks(y: np.ndarray, filters: _Filters) -> Iterator[tuple[int, np.ndarray]]:
    """Each block's first frame and its (filter, frame) magnitudes, valid until the next."""
    size, margin, n_filters = filters.block, filters.margin, len(filters.first)
    step, n_frames = size - 2 * margin, frame_count(len(y), sr=SR)
    padded = np.pad(y, (margin * HOP, (margin + 1) * HOP), mode="reflect")
    folded = np.empty((_ROWS_AT_ONCE, size), np.complex64)
    block = np.empty((n_filters, step), np.float32)
    for start in range(0, n_frames, step):
        spectrum = scipy.fft.rfft(padded[start * HOP : (start + size) * HOP], size * HOP)
        for row in range(0, n_filters, _ROWS_AT_ONCE):
            batch = folded[: n_filters - row]
            _fold(spectrum, filters.first[row:], filters.at[row:], filters.taps, batch)
            _modulus(scipy.fft.ifft(batch, overwrite_x=True), margin, block[row:])
        yield start, block[:, : n_frames - start]


@lru_cache(maxsize=4)
def _filters(harmonics: tuple[float, ...], axis: Axis) -> _Filters:
    frequencies, row_of_harmonic = _shared_bins(harmonics, axis)
    margin = int(np.ceil(axis.q * SR / (FMIN * min(harmonics)) / 2 / HOP)) + 1
    block = max(1024, 2 ** int(np.ceil(np.log2(8 * margin))))
    n_fft = block * HOP
    firsts, taps = [], []
    for frequency in frequencies:
        centre, width = frequency * n_fft / SR, frequency * n_fft / SR / axis.q
        low = int(np.ceil(centre - _FILTER_HALF_WIDTH * width))
        high = min(int(centre + _FILTER_HALF_WIDTH * width), n_fft // 2)
        x = (np.arange(low, high + 1) - centre) / width
        # The Hann window's transform. Its limit is 1/2 where the denominator is 0.
        hann = np.divide(np.sinc(x), 1 - x**2, out=np.full_like(x, 0.5), where=abs(1 - x**2) > 1e-8)
        firsts.append(low)
        taps.append(hann * np.sqrt(axis.q * SR / frequency) / HOP)
    at = np.cumsum([0, *map(len, taps)])
    weights = np.concatenate(taps).astype(np.float32)
    return _Filters(block, margin, np.array(firsts), at, weights, row_of_harmonic)


def _shared_bins(harmonics: tuple[float, ...], axis: Axis) -> tuple[np.ndarray, list[int]]:
    """The distinct centre frequencies, and where each harmonic's own start among them."""
    frequencies: list[float] = []
    rows: dict[float, int] = {}
    for fraction in sorted({np.frexp(h)[0] for h in harmonics}):
        family = sorted(h for h in harmonics if np.frexp(h)[0] == fraction)
        offsets = [round(axis.bins_per_octave * np.log2(h / family[0])) for h in family]
        rows |= {h: len(frequencies) + offset for h, offset in zip(family, offsets, strict=True)}
        frequencies += (family[0] * axis.frequencies(offsets[-1])).tolist()
    return np.array(frequencies), [rows[h] for h in harmonics]


@numba.njit(cache=True, fastmath=True, nogil=True)
def _fold(
    spectrum: np.ndarray, first: np.ndarray, at: np.ndarray, taps: np.ndarray, out: np.ndarray
) -> None:
    """Wrap each filter's band onto one row. Where it starts only rotates the output's phase."""
    size = out.shape[1]
    for row in range(len(out)):
        target = out[row]
        target[:] = 0
        for done in range(0, at[row + 1] - at[row], size):
            weights = taps[at[row] + done : at[row + 1]][:size]
            band = spectrum[first[row] + done :]
            for i in range(len(weights)):
                value = band[i]
                target[i] += complex(value.real * weights[i], value.imag * weights[i])


@numba.njit(cache=True, fastmath=True, nogil=True)
def _modulus(values: np.ndarray, margin: int, out: np.ndarray) -> None:
    for row in range(len(values)):
        source, target = values[row, margin:], out[row]
        for i in range(len(target)):
            target[i] = np.sqrt(source[i].real * source[i].real + source[i].imag * source[i].imag)


def _librosa_magnitudes(y: np.ndarray, harmonics: tuple[float, ...]) -> np.ndarray:
    """The reference: a separate CQT for each harmonic."""
    require_packages("The librosa backend", ["librosa"])
    from f0forge_pipeline.dsp.safe_librosa import librosa

    n_frames = frame_count(len(y), sr=SR)
    out = np.zeros((len(harmonics), N_BINS, n_frames), np.float32)
    for plane, harmonic in zip(out, harmonics, strict=True):
        cqt = librosa.cqt(
            y,
            sr=SR,
            hop_length=HOP,
            fmin=FMIN * harmonic,
            n_bins=N_BINS,
            bins_per_octave=BINS_PER_OCTAVE,
            pad_mode="reflect",
        )
        plane[:, : cqt.shape[1]] = np.abs(cqt[:, :n_frames])
    return out
