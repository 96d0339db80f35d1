"""Plants faults in real stems and in their labels."""

from collections.abc import Iterator
from typing import NamedTuple

import librosa
import numpy as np

from f0forge_pipeline.dsp.levels import apply_gains
from f0forge_pipeline.grid import AUDIO_SR, fit_length
from f0forge_pipeline.labels.matching import is_near
from f0forge_pipeline.labels.types import Pitches

SHARE = 0.3  # of the labelled frames that a fault touches


class Case(NamedTuple):
    """With no ``given`` line, the stem is labelled anew. ``frames`` marks the faulty ones."""

    fault: str
    y: np.ndarray
    given: Pitches | None
    frames: np.ndarray


def planted(y: np.ndarray, hz: np.ndarray, rng: np.random.Generator) -> Iterator[Case]:
    voiced = np.flatnonzero(hz)
    first = rng.integers(round((1 - SHARE) * len(voiced)))
    part = np.isin(np.arange(len(hz)), voiced[first : first + round(SHARE * len(voiced))])
    passage = (np.cumsum(part) > 0) & (np.cumsum(part[::-1])[::-1] > 0)
    yield Case("absent", apply_gains(y, 1.0 - passage), Pitches.from_line(hz), part)
    yield Case("unlabelled", y, Pitches.from_line(hz * ~part), part)
    yield Case("octave", y, Pitches.from_line(hz * np.where(part, rng.choice([0.5, 2]), 1)), part)

    shift = rng.choice([-1, 1]) * rng.integers(6, 20)
    moved = fit_length(Pitches.from_line(hz).delayed(shift).line(), len(hz))
    yield Case("shift", y, Pitches.from_line(moved), ~is_near(moved, hz) & (moved + hz > 0))

    # A second voice, a third to a sixth above and in time with the first.
    steps = rng.choice([3, 4, 5, 7, 8, 9])
    second = librosa.effects.pitch_shift(y, sr=AUDIO_SR, n_steps=steps, n_fft=4096)
    second *= 0.8 * y.std() / second.std()
    yield Case("chords", y + apply_gains(second, passage * 1.0), None, part)
