"""How a player shapes a line: intonation, glides, vibrato and swells, as curves on the grid."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from f0forge_pipeline.grid import FRAME_SECONDS, midi_to_hz, seconds_to_frames
from f0forge_pipeline.labels.types import Note, Pitches

_MOST_BEND = 1.9  # semitones: what a MIDI pitch wheel reaches


class Phrasing(NamedTuple):
    """For each frame: the number of the latest note, its key, the bend from that key in
    semitones, a gain, and whether a note is held.
    """

    note: np.ndarray
    key: np.ndarray
    bend: np.ndarray
    gain: np.ndarray
    held: np.ndarray

    @property
    def hz(self) -> np.ndarray:
        return midi_to_hz(self.key + self.bend)

    @property
    def pitches(self) -> Pitches:
        return Pitches.from_line(self.hz * self.held)


def phrase(
    notes: Sequence[Note], n_frames: int, rng: np.random.Generator, *, freedom: float, tuning: float
) -> Phrasing:
    """``freedom`` runs from 0, as on a keyboard, to 1, as on a violin. ``tuning`` is in keys."""
    starts, ends = (seconds_to_frames([note[side] for note in notes]) for side in (0, 1))
    frames = np.arange(n_frames)
    note = np.maximum(np.searchsorted(starts, frames, "right") - 1, 0)
    key, age = np.array([each.midi for each in notes], float)[note], frames - starts[note]
    held = (age >= 0) & (frames < ends[note])

    def of_note(values: np.ndarray) -> np.ndarray:
        return values[note]

    n, seconds = len(notes), np.maximum(age, 0) * FRAME_SECONDS
    leap = np.diff([each.midi for each in notes], prepend=notes[0].midi)
    approach = np.where(rng.random(n) < 0.5, -leap, rng.normal(-0.3, 0.5, n))
    has_glide = rng.random(n) < freedom * rng.uniform(0, 0.6)
    approach[~has_glide] = 0
    bend = of_note(approach) * np.exp(-seconds / of_note(rng.uniform(0.015, 0.06, n)))
    rate = rng.uniform(4.5, 6.8) * (1 + 0.05 * wander(n_frames, 30, rng))
    depth = freedom * rng.uniform(0, 0.38) * of_note(rng.uniform(0.4, 1, n))
    vibrato = np.sin(2 * np.pi * np.cumsum(rate) * FRAME_SECONDS)
    bend += depth * np.clip(seconds / rng.uniform(0.05, 0.4), 0, 1) * vibrato
    looseness = min(1, 3 * freedom)
    bend += looseness * (of_note(rng.normal(0, 0.08, n)) + 0.03 * wander(n_frames, 8, rng))
    gain_db = looseness * (rng.uniform(0.5, 3) * wander(n_frames, 25, rng) + 4 * depth * vibrato)
    bend = np.clip(bend + tuning, -_MOST_BEND, _MOST_BEND)
    return Phrasing(note, key, bend, 10 ** (gain_db / 20), held)


def wander(shape: int | tuple[int, ...], smoothness: float, rng: np.random.Generator) -> np.ndarray:
    """Noise of unit size that changes over about ``smoothness`` steps of its first axis."""
    noise = gaussian_filter1d(rng.standard_normal(shape), smoothness, axis=0, truncate=2.5)
    return noise * np.sqrt(2 * np.sqrt(np.pi) * smoothness)
