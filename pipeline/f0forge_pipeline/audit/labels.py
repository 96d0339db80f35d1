"""Scores a stem's labels: labelled but absent, sounding but unlabelled, wrong octave, shifted.

A single line is checked by periodicity, and several voices by the spectrum.
"""

from itertools import product

import numpy as np
import scipy

from f0forge_pipeline.dsp.periodicity import periodicity
from f0forge_pipeline.dsp.spectra import spectrogram
from f0forge_pipeline.grid import FRAME_SECONDS, HOP, SR, fit_length
from f0forge_pipeline.labels.types import Pitches

Marks = dict[str, np.ndarray]

_INAUDIBLE_DB = -40
_PROMINENT_DB = -12
_EDGE_FRAMES = 4
_MIN_PERIODICITY = 0.8
_APERIODIC = 0.3
# The least difference in aperiodicity that counts against a label's octave.
_TOO_LOW, _TOO_HIGH = 0.02, 0.05
_SHIFTS = np.arange(-26, 27)
_SHIFT_PENALTY = 0.02
_MIN_SHIFT_EVIDENCE = 0.004
_FAINT_PEAK, _STRONG_PEAK = 0.15, 0.4


def score_labels(y: np.ndarray, pitches: Pitches, level_db: np.ndarray) -> tuple[dict, Marks]:
    """The scores, and the frames at fault. ``level_db`` is relative to the stem's loud parts."""
    pitches = Pitches(fit_length(pitches.hz, len(level_db)))
    voiced = pitches.voiced
    is_line = np.count_nonzero(pitches.hz, axis=1).max(initial=0) <= 1
    marks = _line_faults(y, pitches.line()) if is_line else _chord_faults(y, pitches)
    marks["absent"] |= voiced & (level_db < _INAUDIBLE_DB)
    marks["octave"] &= ~marks["absent"]
    far = ~scipy.ndimage.maximum_filter1d(voiced, 2 * _EDGE_FRAMES + 1)
    marks["unlabelled"] = _has_pitch(y, far & (level_db > _PROMINENT_DB))
    n_sounding = max(voiced.sum() + marks["unlabelled"].sum(), 1)
    scores = {fault: frames.sum() / n_sounding for fault, frames in marks.items()}
    return scores | {"shift": _best_shift(y, pitches) * FRAME_SECONDS}, marks


def _line_faults(y: np.ndarray, hz: np.ndarray) -> Marks:
    def periodicity_at(ratio: float) -> np.ndarray:
        scores = periodicity(y, hz * ratio, semitones=0.6, periods=2 * max(ratio, 1))[0]
        return scipy.ndimage.median_filter(scores, 5)

    own, above, below = periodicity_at(1), periodicity_at(2), periodicity_at(0.5)
    too_low = (above > _MIN_PERIODICITY) & (1 - above < 2 * (1 - own) + _TOO_LOW)
    too_high = (below > _MIN_PERIODICITY) & (1 - own > 3 * (1 - below) + _TOO_HIGH)
    octave = (hz > 0) & (too_low | too_high)
    return {"absent": (hz > 0) & (own < _APERIODIC) & ~octave, "octave": octave}


def _chord_faults(y: np.ndarray, pitches: Pitches) -> Marks:
    """A frame is at fault when most of its pitches are."""
    size, hz = 4096, pitches.hz[::2]
    peaks = _spectrogram(y, len(hz), size, step=2)
    peaks -= scipy.ndimage.uniform_filter1d(peaks, 15, axis=1)
    peaks = scipy.ndimage.maximum_filter1d(peaks / (peaks.max(axis=1)[:, None] + 1e-9), 3, axis=1)

    def bins(multiple: float) -> np.ndarray:
        return np.minimum(np.rint(hz * multiple * size / SR).astype(int), peaks.shape[1] - 1)

    def peaks_at(*multiples: float) -> np.ndarray:
        return np.array([np.take_along_axis(peaks, bins(each), axis=1) for each in multiples])

    odd = peaks_at(1, 3, 5).max(axis=0) > _FAINT_PEAK
    even = peaks_at(2, 4).max(axis=0) > _FAINT_PEAK
    # What no label's harmonics explain may be the odd ones of a pitch an octave down.
    for harmonic, offset in product(range(1, 9), (-1, 0, 1)):
        np.put_along_axis(peaks, np.minimum(bins(harmonic) + offset, peaks.shape[1] - 1), 0, axis=1)
    lower = peaks_at(0.5, 1.5).max(axis=0) > _STRONG_PEAK
    sounding = (hz > 0) & (bins(1) < peaks.shape[1] - 1)
    faults = {"absent": ~odd & ~even, "octave": (~odd & even) | lower}
    most = {
        name: 2 * np.sum(f & sounding, axis=1) > sounding.sum(axis=1) for name, f in faults.items()
    }
    return {name: np.repeat(frames, 2)[: len(pitches)] for name, frames in most.items()}


def _has_pitch(y: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """Of the marked frames, those with a clear peak in their autocorrelation: no breath or hit."""
    size, pitched = 2048, np.zeros(len(frames), bool)
    window = scipy.fft.irfft(np.abs(scipy.fft.rfft(np.hanning(size), 2 * size)) ** 2)[: size // 3]
    chosen = np.flatnonzero(frames)
    for batch in np.array_split(chosen, len(chosen) // 1024 + 1):
        power = spectrogram(y, batch * HOP, size // 2, size=size) ** 2
        match = scipy.fft.irfft(power, size)[:, : size // 3] / (window / window[0])
        past_first_dip = np.minimum.accumulate(match, axis=1) < 0
        pitched[batch] = (match * past_first_dip).max(axis=1) > 0.6 * match[:, 0]
    return pitched


def _best_shift(y: np.ndarray, pitches: Pitches) -> int:
    """The frames by which the labels would have to move to fit the harmonics clearly better."""
    if pitches.is_empty:
        return 0
    size = 2048 if np.median(pitches.hz[pitches.hz > 0]) < 100 else 1024
    spectra = _spectrogram(y, len(pitches), size)
    loudness = spectra.max(axis=1).mean()
    # Changes are compared, since a decaying note would favour labels that come early.
    spectra = scipy.ndimage.gaussian_filter1d(spectra, 2, axis=0, order=1)
    marked = np.zeros_like(spectra)
    frames, voices = np.nonzero(pitches.hz)
    for harmonic in range(1, 7):
        bins = np.rint(pitches.hz[frames, voices] * harmonic * size / SR).astype(int)
        inside = bins < spectra.shape[1]
        marked[frames[inside], bins[inside]] += 1 / harmonic
    marked = np.maximum(scipy.ndimage.gaussian_filter1d(marked, 2, axis=0, order=1), 0)
    frames, bins = np.nonzero(marked > 1e-3)
    weights = marked[frames, bins]
    padded = np.pad(spectra, [(_SHIFTS[-1], _SHIFTS[-1]), (0, 0)])
    fits = np.array([weights @ padded[frames + _SHIFTS[-1] + shift, bins] for shift in _SHIFTS])
    if fits.max() <= _MIN_SHIFT_EVIDENCE * loudness * weights.sum():  # as in one held note
        return 0
    # A steady beat fits nearly as well a beat away.
    penalties = _SHIFT_PENALTY * np.abs(fits).max() * np.abs(_SHIFTS) ** 0.5
    return int(_SHIFTS[np.argmax(fits - penalties)])


def _spectrogram(y: np.ndarray, n_frames: int, size: int, *, step: int = 1) -> np.ndarray:
    """Compressed magnitudes, up to 2.7 kHz."""
    centres = np.arange(n_frames) * HOP * step
    return np.sqrt(spectrogram(y, centres, size // 8, size=size))
