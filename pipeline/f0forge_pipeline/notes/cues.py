"""Decides which of the possible starts are notes, by a weighted sum of cues.

The weights are those of a logistic regression, which benchmarks/note_weights.py fits on validation
music. A cue is measured against what is typical of the clear notes nearby. So a faint onset counts
for more on an instrument, or in a room, where all the model's onsets are faint.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from f0forge_pipeline.notes.attacks import UNITS_PER_DB
from f0forge_pipeline.notes.context import local_sums
from f0forge_pipeline.notes.rolls import FULL, around
from f0forge_pipeline.notes.starts import Evidence, Starts

Cues = dict[str, np.ndarray]

_SHORT, _LONG = 8, 24  # frames
_CONTEXT_SECONDS = 4
# What is taken to be typical where there are few notes, and as how many notes that counts.
_USUAL = {"salience": 0.7, "onset": 0.5, "level": -8}
_USUAL_NOTES = 0.3


class Weights(NamedTuple):
    """By the names of the cues. A start is a note if its sum is above 0."""

    fresh: Mapping[str, float]
    repeat: Mapping[str, float]


WITH_ONSETS = Weights(
    fresh={
        "bias": -8.09,
        "salience": 1.81,
        "held_salience": 4.71,
        "dip": -0.5,
        "rise": 0.18,
        "level": 0.39,
        "length": 0.77,
        "onset": 2.7,
    },
    repeat={
        "bias": -4.3,
        "salience": -0.87,
        "held_salience": 2.79,
        "dip": -0.49,
        "rise": 0.63,
        "level": 0.97,
        "length": 0.12,
        "onset": 7.26,
        "typical_onset": -1.91,
        "unrest": -0.86,
    },
)
WITHOUT_ONSETS = Weights(
    fresh={
        "bias": -8.26,
        "salience": 3.59,
        "held_salience": 4.06,
        "dip": -1.65,
        "rise": 0.45,
        "level": 0.79,
        "length": 0.91,
    },
    repeat={
        "bias": -10.7,
        "salience": 4.96,
        "held_salience": 3.08,
        "dip": -4.73,
        "rise": 1.87,
        "level": 0.73,
        "unrest": -1.5,
        "age": 1.33,
    },
)
# No real voice had its notes labelled, so these are set by reason and not fitted. Each held pitch
# of 80 ms is a note. A new syllable on the same pitch shows as a trough or a gap in the voicing.
VOICE = Weights(
    fresh={"bias": -1.9, "length": 1},
    repeat={"bias": -21.8, "rise": 3, "trough": 4, "dip": -2.5, "length": 2, "age": 3},
)


def is_note(cues: Cues, weights: Mapping[str, float]) -> np.ndarray:
    return np.sum([weight * cues[name] for name, weight in weights.items()], axis=0) > 0


class Judge:
    """Measures the cues of a task's possible starts. It learns what is typical from ``fresh``."""

    def __init__(self, evidence: Evidence, fresh: Starts) -> None:
        self._evidence, self._fresh = evidence, fresh
        self._totals = np.append(0, np.cumsum(evidence.contours.salience, dtype=float))
        stops = evidence.segments.bounds[1:]
        salience = self._mean_salience(fresh, stops, _LONG)
        self._clarity = salience**2 * np.minimum(stops - fresh.points, _LONG) / _LONG
        self._of_fresh = {
            "salience": salience,
            "onset": self._onset(fresh),
            "level": self._levels(fresh, 1, 4).max(axis=1),
        }

    def cues(self, starts: Starts, stops: np.ndarray) -> Cues:
        """For notes that would last until the points ``stops``."""
        evidence, (midi, frames) = self._evidence, self._places(starts)
        bounds = evidence.segments.bounds
        age = starts.points - bounds[np.searchsorted(bounds, starts.points, "right") - 1]
        typical_salience = self._typical("salience", starts)
        before = around(evidence.salience, midi, frames, -2, 0) / FULL
        rises = around(evidence.attacks.rise, midi, frames, -9, 9) / UNITS_PER_DB
        rise_db = rises[:, 8:11].max(axis=1)
        # Beats and reverberation make a level rise all the time.
        unrest_db = (rises[:, :6].mean(axis=1) + rises[:, -6:].mean(axis=1)) / 2
        level = self._levels(starts, 1, 4).max(axis=1)
        sides = np.minimum(level, self._levels(starts, -8, -3).max(axis=1))
        trough = sides - self._levels(starts, -3, 0).min(axis=1)
        onset = self._onset(starts)
        return {
            "bias": np.ones(len(frames)),
            "onset": np.sqrt(onset),
            "typical_onset": self._typical("onset", starts),
            "salience": self._mean_salience(starts, stops, _SHORT) / typical_salience,
            "held_salience": self._mean_salience(starts, stops, _LONG) / typical_salience,
            "dip": before.min(axis=1) / typical_salience,
            "rise": np.log1p(rise_db),
            "unrest": np.log1p(unrest_db),
            "level": np.clip(level - self._typical("level", starts), -30, 5) / 10,
            "trough": np.clip(trough, 0, 12) / 10,
            "length": np.log(np.minimum(stops - starts.points, _LONG)),
            "age": np.log(np.clip(age, 1, _LONG)),
        }

    def _typical(self, name: str, starts: Starts) -> np.ndarray:
        def nearby(values: np.ndarray) -> np.ndarray:
            return local_sums(self._fresh.times, values, starts.times, _CONTEXT_SECONDS)

        total = nearby(self._clarity * self._of_fresh[name]) + _USUAL_NOTES * _USUAL[name]
        return total / (nearby(self._clarity) + _USUAL_NOTES)

    def _places(self, starts: Starts) -> tuple[np.ndarray, np.ndarray]:
        return self._evidence.segments.level[starts.points], np.rint(starts.times).astype(int)

    def _mean_salience(self, starts: Starts, stops: np.ndarray, n_frames: int) -> np.ndarray:
        ends = np.minimum(starts.points + n_frames, stops)
        return (self._totals[ends] - self._totals[starts.points]) / (ends - starts.points)

    def _levels(self, starts: Starts, first: int, last: int) -> np.ndarray:
        return self._evidence.attacks.level_db(*self._places(starts), first, last)

    def _onset(self, starts: Starts) -> np.ndarray:
        if self._evidence.onsets is None:
            return np.zeros(len(starts.points))
        return around(self._evidence.onsets, *self._places(starts), -1, 1).max(axis=1) / FULL
