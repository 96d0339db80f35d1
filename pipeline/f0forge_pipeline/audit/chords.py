"""Finds chords in a stem that is declared monophonic, without looking at its labels."""

import numpy as np
import scipy

from f0forge_pipeline.dsp.spectra import peak_offset, spectrogram
from f0forge_pipeline.grid import HOP, SR

_STEP = 4
_LOUD_DB = -15
_STRONG = 0.15
_FAINT = 0.01
_TOLERANCE = 0.12
_UNEXPLAINED = 0.15


def score_chords(y: np.ndarray, level_db: np.ndarray, *, is_low: bool) -> tuple[float, np.ndarray]:
    """The share of loud frames whose peaks are no one pitch's harmonics, and those frames."""
    size = 4096 if is_low else 2048
    frames = np.flatnonzero(level_db[::_STEP] > _LOUD_DB)
    marks = np.zeros(len(level_db[::_STEP]), bool)
    n_bins = (1000 if is_low else 2500) * size // SR
    spectra = spectrogram(y, frames * _STEP * HOP, n_bins, size=size)
    spectra += 1e-9
    is_peak = spectra == scipy.ndimage.maximum_filter1d(spectra, 5, axis=1)
    is_peak &= spectra > _FAINT * spectra.max(axis=1, keepdims=True)
    marks[frames] = list(map(_is_chord, spectra, is_peak))
    # Any change of note has two pitches in it for the length of a window.
    marks = scipy.ndimage.binary_opening(marks, np.ones(size // (_STEP * HOP) + 1))
    return marks.sum() / max(len(frames), 1), np.repeat(marks, _STEP)[: len(level_db)]


def _is_chord(spectrum: np.ndarray, is_peak: np.ndarray) -> bool:
    bins = 3 + np.flatnonzero(is_peak[3:-1])
    heights = spectrum[bins]
    strong = heights > _STRONG * heights.max(initial=0)
    if strong.sum() < 2:
        return False
    below, at, above = (np.log(spectrum[bins + i]) for i in (-1, 0, 1))
    places = bins + peak_offset(below, at, above)
    # The fundamental may be faint, but must be there: two notes share an absent one.
    candidates = places[: np.argmax(strong) + 1]
    candidates = candidates[candidates > places[strong][0] / 4.5]
    ratios = places[strong] / candidates[:, None]
    strays = np.abs(ratios - np.rint(ratios)) > _TOLERANCE + 0.01 * ratios
    return bool((strays @ heights[strong]).min() > _UNEXPLAINED * heights[strong].sum())
