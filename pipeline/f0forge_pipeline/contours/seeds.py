"""Where contours start from: peaks of a CQT, peaks of a model's salience, or known pitches."""

import numpy as np
import scipy
import soxr

from f0forge_pipeline.config.params import SeedParams
from f0forge_pipeline.contours.tracking import POINT_SECONDS, Seed
from f0forge_pipeline.grid import AUDIO_SR, FRAME_SECONDS, midi_to_hz
from f0forge_pipeline.labels.matching import is_near
from f0forge_pipeline.labels.types import Pitches, runs

_SR = 11025  # enough for six octaves from E1
_KEYS = np.arange(28, 100)
_PEAK_WINDOW = (5, 15)  # points before and after
_TOP, _STEADY_POINTS = 0.8, 30


def detect_seeds(y: np.ndarray, params: SeedParams) -> list[Seed]:
    """The peaks in time of each semitone band of the harmonic part, for audio at AUDIO_SR."""
    from f0forge_pipeline.dsp.safe_librosa import harmonic, librosa

    y = soxr.resample(y, AUDIO_SR, _SR)
    length, hop = len(y), round(POINT_SECONDS * _SR)
    # The lowest filter is nearly a second long, and librosa warns of anything shorter.
    tonal = harmonic(np.pad(y, (0, 2 * _SR)), n_fft=512)
    hz = midi_to_hz(_KEYS)
    cqt = librosa.cqt(tonal, sr=_SR, hop_length=hop, fmin=hz[0], n_bins=len(hz), filter_scale=2)
    bands = np.abs(cqt[:, : length // hop + 1])
    eligible = _stands_out(bands * np.sqrt(hz)[:, None], params.most_peaks)
    for axis in (None, 1, 0):
        bands -= bands.min(axis=axis, keepdims=True)
        bands /= np.maximum(bands.max(axis=axis, keepdims=True), 1e-9)
    averages = scipy.ndimage.uniform_filter1d(bands, params.smoothing, axis=1)
    before, after = _PEAK_WINDOW
    windows = {"pre_max": before, "post_max": after, "pre_avg": before, "post_avg": after}
    seeds = []
    for band_hz, band, average, allowed in zip(hz, bands, averages, eligible, strict=True):
        peaks = librosa.util.peak_pick(average, **windows, delta=params.rise, wait=params.wait)
        # A steady note has no peak in time, so a long stretch at the top counts too.
        steady = [(a + b) // 2 for a, b in runs(average > _TOP) if b - a >= _STEADY_POINTS]
        points = [p for p in (*peaks, *steady) if band[p] > params.threshold and allowed[p]]
        seeds += [Seed(point * POINT_SECONDS, float(band_hz)) for point in points]
    return seeds


def _stands_out(bands: np.ndarray, most: int) -> np.ndarray:
    """Marks each frame's ``most`` highest peaks along frequency, or with 0 all its bands."""
    if not most:
        return np.ones(bands.shape, bool)
    is_peak = bands == scipy.ndimage.maximum_filter1d(bands, 3, axis=0)
    peaks = np.where(is_peak, bands, 0)
    return (peaks > 0) & (peaks >= np.sort(peaks, axis=0)[-min(most, len(peaks))])


def seeds_of(pitches: Pitches) -> list[Seed]:
    """One in the middle of each contour of a label or an estimate."""
    frames, voices = np.nonzero(pitches.hz)
    seeds, open_contours = [], list[list[Seed]]()
    rows = np.split(pitches.hz[frames, voices], np.searchsorted(frames, range(1, len(pitches) + 1)))
    for frame, row in enumerate(rows):
        waiting, open_contours = open_contours, []
        for hz in row.tolist():
            contour = next((each for each in waiting if is_near(each[-1].hz, hz)), [])
            if contour:
                waiting.remove(contour)
            contour.append(Seed(frame * FRAME_SECONDS, hz))
            open_contours.append(contour)
        seeds += [contour[len(contour) // 2] for contour in waiting]
    return seeds
