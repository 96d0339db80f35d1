"""The gain of each stem in a mix, by non-negative least squares.

``absolute`` is the paper's fit, on the absolute values of samples. ``aligned`` first finds the
mix's delay. It then fits the samples themselves if they explain the mix, and otherwise their power
spectra, which phase shifts leave alone, allowing for a compressor.

Stems are taken one at a time and only excerpts are kept, so memory does not grow with the song.
"""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy

from f0forge_pipeline.dsp.hcqt import as_signal
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.grid import fit_length

log = logging.getLogger(__name__)

Method = Literal["aligned", "absolute"]

_EXCERPT_SECONDS = 0.093
_MOST_EXCERPTS = 400
_LONGEST_DELAY_SECONDS = 0.25
_EXACT = 0.995  # the share of the mix's energy that the samples must explain to be trusted
_SAME_STEM = 0.99999
_FIRST_PASSES = 2
_REFINEMENTS = 5
_FEWEST_FOR_A_CURVE = 30


@dataclass(frozen=True)
class MixFit:
    """``delay`` is how many samples the mix lags its stems. ``explained`` runs from 0 to 1."""

    gains: np.ndarray
    delay: int
    explained: float


def mix_weights(stems: np.ndarray, mix: np.ndarray, *, sr: float = 44100) -> np.ndarray:
    """Fit the gain of each stem in a mix, by non-negative least squares.

    The mix may be delayed, filtered or compressed. Where its samples are not a plain sum of the
    stems', their spectra are fitted instead.

    Parameters
    ----------
    stems : np.ndarray
        Mono stems, of shape (stem, samples).
    mix : np.ndarray
        The mono mix, of shape (samples,).
    sr : float
        The rate of both, in Hz.

    Returns
    -------
    np.ndarray
        (stem,): amplitude gains, 0 or above. Copies of one stem share its gain equally.

    Raises
    ------
    InputError
        If there is no stem, or a signal is not mono or not finite.

    Examples
    --------
    >>> stems = np.random.default_rng(0).standard_normal((2, 44100))
    >>> gains = f0forge.mix_weights(stems, 0.5 * stems[0] + 2 * stems[1])
    >>> [round(float(gain), 2) for gain in gains]
    [0.5, 2.0]
    """
    if not len(stems):
        raise InputError("stems is empty. Give an array of shape (stem, sample).")
    return fit_mix(map(as_signal, stems), as_signal(mix), sr=sr).gains


def fit_mix(
    stems: Iterable[np.ndarray], mix: np.ndarray, *, sr: float, method: Method = "aligned"
) -> MixFit:
    size = 2 ** round(np.log2(_EXCERPT_SECONDS * sr))
    count = int(np.clip(2 * len(mix) // size, 1, _MOST_EXCERPTS))
    starts = np.linspace(0, max(len(mix) - size, 0), count).astype(int)
    total, parts = np.zeros_like(mix), []
    for stem in stems:
        stem = fit_length(stem, len(mix))
        parts.append(_excerpts(stem, starts, size))
        # At equal levels, a stem that was exported loud cannot hide the others.
        total += stem / max(float(np.sqrt(np.mean(parts[-1] ** 2))), 1e-5)
    delay = find_delay(total, mix, sr=sr) if method == "aligned" else 0
    target = _excerpts(mix, starts + delay, size)

    original = _first_copies(parts)
    distinct = sorted(set(original))
    parts = [parts[index] for index in distinct]
    if method == "absolute":
        gains, explained = _solve([np.abs(part) for part in parts], np.abs(target))
    else:
        gains, explained = _solve(parts, target)
        if explained < _EXACT:
            gains, explained = _fit_spectra(parts, target)
    shared = [gains[distinct.index(index)] / original.count(index) for index in original]
    return MixFit(np.array(shared), delay, explained)


def find_delay(early: np.ndarray, late: np.ndarray, *, sr: float) -> int:
    """How many samples ``late`` lags ``early``, by cross-correlation of whitened spectra."""
    max_lag = int(_LONGEST_DELAY_SECONDS * sr)
    size = scipy.fft.next_fast_len(8 * max_lag, real=True)
    cross = np.zeros(size // 2 + 1, complex)
    length = min(size - max_lag, len(late))
    # Cutting both signals at one place would make a click that they share, at no delay.
    taper = np.minimum(8 * np.hanning(length), 1)
    for start in np.linspace(0, len(late) - length, min(2 * len(late) // size + 1, 24)).astype(int):
        a, b = (scipy.fft.rfft(y[start : start + length] * taper, size) for y in (early, late))
        cross += b * a.conj()
    # The floor keeps empty bands, as above an MP3's cut-off, from voting.
    whitened = cross / (np.abs(cross) + 1e-6 * np.abs(cross).mean() + 1e-30)
    lags = np.r_[0 : max_lag + 1, -max_lag:0]
    strength = np.abs(scipy.fft.irfft(whitened, size)[lags])
    return int(lags[np.argmax(strength)]) if strength.max() > 6 * strength.std() else 0


def _excerpts(y: np.ndarray, starts: np.ndarray, size: int) -> np.ndarray:
    out = np.zeros((len(starts), size), np.float32)
    for row, start in zip(out, starts, strict=True):
        piece = y[max(start, 0) : max(start + size, 0)]
        row[max(-start, 0) :][: len(piece)] = piece
    return out


def _gram(columns: list[np.ndarray]) -> np.ndarray:
    """Inner products, summed in double precision a slab at a time."""
    gram = np.zeros((len(columns), len(columns)))
    for start in range(0, len(columns[0]), 16):
        slab = np.array([column[start : start + 16].ravel() for column in columns], float)
        gram += slab @ slab.T
    return gram


def _first_copies(parts: list[np.ndarray]) -> list[int]:
    """For each stem, the first that holds the same sound: usually itself."""
    gram = _gram(parts)
    norms = np.sqrt(gram.diagonal())
    same = (gram > _SAME_STEM * np.outer(norms, norms)) & np.isclose(norms, norms[:, None], 0.01, 0)
    original = [int(np.argmax(row)) if row.any() else index for index, row in enumerate(same)]
    for index, first in enumerate(original):
        if first != index:
            log.warning(
                "Stems %d and %d are the same audio: they share a gain.", first + 1, index + 1
            )
    return original


def _solve(columns: list[np.ndarray], target: np.ndarray) -> tuple[np.ndarray, float]:
    """NNLS through the normal equations. Also gives the share of the target's energy explained."""
    gram = _gram([*columns, target])
    scale = np.sqrt(gram.diagonal()) + 1e-30
    values, vectors = np.linalg.eigh(gram / np.outer(scale, scale))
    factor = np.sqrt(np.maximum(values, 0))[:, None] * vectors.T
    factor[:, gram.diagonal() == 0] = 0
    weights, residual = scipy.optimize.nnls(factor[:, :-1], factor[:, -1])
    return weights * scale[-1] / scale[:-1], float(np.clip(1 - residual**2, 0, 1))


def _fit_spectra(parts: list[np.ndarray], target: np.ndarray) -> tuple[np.ndarray, float]:
    """Start from the stems' powers as if they added up, then refine on the power of their sum.

    The two differ for stems that are alike, such as the microphones of one drum kit. A cell is
    weighed by the inverse of its power, so that quiet stems count too.
    """
    spectra = [_spectra(part) for part in parts]
    powers = [_in_bands(np.abs(each) ** 2) for each in spectra]
    mix = _in_bands(np.abs(_spectra(target)) ** 2)
    floor = 1e-4 * mix.mean() + 1e-30
    model = mix
    for _ in range(_FIRST_PASSES):
        weight = (model + floor) ** -0.75
        squared, _ = _solve([power * weight for power in powers], mix * weight)
        model = np.einsum("s,sij->ij", squared, powers)
    gains = np.sqrt(squared)
    for _ in range(_REFINEMENTS):
        total = np.sum(
            [np.float32(g) * each for g, each in zip(gains, spectra, strict=True)], axis=0
        )
        model = _in_bands(np.abs(total) ** 2)
        wanted = _uncompressed(mix, model)
        weight = (np.maximum(model, wanted) + floor) ** -0.75
        # A Gauss-Newton step: the model is quadratic in the gains.
        slopes = [_in_bands((each * total.conj()).real) * weight for each in spectra]
        gains, _ = _solve(slopes, (wanted + model) / 2 * weight)
    error = np.sum((np.sqrt(model) - np.sqrt(mix)) ** 2) / (mix.sum() + 1e-30)
    return gains, float(np.clip(1 - error, 0, 1))


def _uncompressed(mix: np.ndarray, model: np.ndarray) -> np.ndarray:
    """The mix less the part of its gain that follows its level, at the same overall power."""
    mix_level, level = mix.sum(axis=1), model.sum(axis=1)
    loud = (level > 1e-2 * level.mean()) & (mix_level > 1e-2 * mix_level.mean())
    if loud.sum() < _FEWEST_FOR_A_CURVE:
        return mix
    x = np.log(np.clip(level, level[loud].min(), None) / level.mean())
    terms = np.column_stack([np.ones_like(x), x, x**2])
    curve = np.linalg.lstsq(terms[loud], np.log(mix_level[loud] / level[loud]))[0]
    restored = mix / np.exp(terms @ curve)[:, None]
    return restored * mix.sum() / restored.sum()


def _spectra(excerpts: np.ndarray) -> np.ndarray:
    """Up to 0.7 of Nyquist, below any codec's cut-off."""
    size = excerpts.shape[1]
    spectra = scipy.fft.rfft(excerpts * np.hanning(size).astype(np.float32))
    return spectra[:, : int(0.35 * size)].copy()


def _in_bands(power: np.ndarray) -> np.ndarray:
    """Bands are single bins at the bottom, and widen upward."""
    edges = np.unique(np.geomspace(2, power.shape[1] - 1, 200).astype(int))
    return np.add.reduceat(power, edges, axis=1).astype(float)
