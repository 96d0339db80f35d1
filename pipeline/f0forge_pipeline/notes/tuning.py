"""A recording's tuning, in cents from A = 440 Hz. Its keys are counted from that."""

from collections.abc import Sequence

import numpy as np
import soxr

from f0forge_pipeline.dsp.tuning import estimate_tuning
from f0forge_pipeline.grid import AUDIO_SR, SR
from f0forge_pipeline.notes.tracking import TrackedNote

_EXCERPTS = 30  # of a second each
_LONGEST_NOTE = 0.5  # seconds. A longer note counts no more
# How well the notes must agree, from 0 to 1: well if they are few, and fairly if they are many.
_CLOSE_AGREEMENT, _FAIR_AGREEMENT = 0.9, 0.5
_RAYLEIGH_Z = 4  # notes at random pitches reach this once in 50 times
_MODEL_ERROR_CENTS = 18
_INAUDIBLE_CENTS = 3


def spectral_tuning(y: np.ndarray) -> float:
    """That of the spectral peaks of audio at SR, whether or not they belong to notes."""
    if len(y) > _EXCERPTS * SR:
        starts = np.linspace(0, len(y) - SR, _EXCERPTS).astype(int)
        y = np.concatenate([y[start : start + SR] for start in starts])
    return estimate_tuning(soxr.resample(y, SR, AUDIO_SR))


def recording_tuning(notes: Sequence[TrackedNote], spectral: float) -> float:
    """0 unless the notes agree on a tuning, as those of a singer who drifts do not.

    A model's pitches may be a few cents out, which near a quarter-tone would move every note to
    the wrong key. So there the ``spectral`` tuning is taken, if it is close to that of the notes.
    """
    if not notes:
        return 0.0
    weights = np.minimum([note.end - note.start for note in notes], _LONGEST_NOTE)
    turns = np.exp(2j * np.pi * np.array([note.midi for note in notes]))
    mean = np.average(turns, weights=weights)
    is_significant = abs(mean) >= _FAIR_AGREEMENT and len(notes) * abs(mean) ** 2 >= _RAYLEIGH_Z
    if abs(mean) < _CLOSE_AGREEMENT and not is_significant:
        return 0.0
    cents = 100 * float(np.angle(mean)) / (2 * np.pi)
    difference = (spectral - cents + 50) % 100 - 50
    if abs(cents) >= 50 - _MODEL_ERROR_CENTS and abs(difference) <= _MODEL_ERROR_CENTS:
        cents = spectral
    if abs(cents) < _INAUDIBLE_CENTS:
        return 0.0
    return round(float(np.clip(cents, -49.9, 49.9)), 1)
