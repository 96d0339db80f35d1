"""The time-frequency grid that labels, features and targets share.

Frame ``n`` is centred on sample ``n * HOP`` at ``SR``. Bin ``k`` is ``FMIN * 2 ** (k / 60)`` Hz.
Stems and mixes are handled at ``AUDIO_SR``, where a frame is ``AUDIO_HOP`` samples.
"""

import numpy as np
from numpy.typing import ArrayLike

SR = 22050
HOP = 256
AUDIO_SR = 44100
AUDIO_HOP = HOP * AUDIO_SR // SR
FRAME_SECONDS = HOP / SR

FMIN = 32.7
BINS_PER_OCTAVE = 60
N_BINS = 360

# Onsets are coarser: row ``s`` is the MIDI key ``LOWEST_MIDI + s``, step ``k`` is frame ``2 * k``.
LOWEST_MIDI = 24
N_SEMITONES = 72
ONSET_FRAMES = 2

# As shards and models record it.
GRID = {
    "sr": SR,
    "hop_length": HOP,
    "fmin": FMIN,
    "bins_per_octave": BINS_PER_OCTAVE,
    "n_bins": N_BINS,
}


def frame_count(n_samples: int, *, sr: int = AUDIO_SR) -> int:
    return 1 + n_samples * SR // (sr * HOP)


def frame_times(n_frames: int) -> np.ndarray:
    return np.arange(n_frames) * HOP / SR


def seconds_to_frames(seconds: ArrayLike) -> np.ndarray:
    """The nearest frame."""
    return np.rint(np.asarray(seconds) * SR / HOP).astype(int)


def frames_to_samples(values: np.ndarray, n_samples: int) -> np.ndarray:
    """A curve with a value for each frame, interpolated to each sample at SR."""
    return np.interp(np.arange(n_samples) / HOP, np.arange(len(values)), values)


def bins_to_hz(bins: ArrayLike) -> np.ndarray:
    return FMIN * 2.0 ** (np.asarray(bins) / BINS_PER_OCTAVE)


def hz_to_bins(hz: ArrayLike) -> np.ndarray:
    """The nearest bin, which may lie outside the grid."""
    return np.rint(BINS_PER_OCTAVE * np.log2(np.asarray(hz) / FMIN)).astype(int)


def midi_to_hz(midi: ArrayLike) -> np.ndarray:
    return 440.0 * 2.0 ** ((np.asarray(midi) - 69) / 12)


def hz_to_midi(hz: ArrayLike) -> np.ndarray:
    return 69 + 12 * np.log2(np.asarray(hz) / 440.0)


def fit_length(array: np.ndarray, length: int) -> np.ndarray:
    """Cut the first axis to ``length``, or pad it with zeros."""
    if len(array) >= length:
        return array[:length]
    return np.pad(array, [(0, length - len(array))] + [(0, 0)] * (array.ndim - 1))
