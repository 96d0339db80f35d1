"""Gives each note to one instrument, by comparing the tasks' saliences at it.

Thresholds cannot decide this. Those of piano and guitar are chosen on music that has them, so they
are low, and either task also answers to the other's notes.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from f0forge_pipeline.names import Task
from f0forge_pipeline.notes.context import local_sums
from f0forge_pipeline.notes.doubles import not_doubled
from f0forge_pipeline.notes.rolls import around
from f0forge_pipeline.notes.tracking import TrackedNote, in_order

OTHER = "other"
LINE_PARTS: tuple[Task, ...] = ("vocal", "bass")
PARTS = (*LINE_PARTS, "piano", "guitar", OTHER)

_STEPS = 12  # of a note's beginning, where instruments differ most
# A player seldom changes from one note to the next, so the notes nearby have most of the say.
_OWN_SAY = 0.3
_CONTEXT_SECONDS = 3
_LEAST_STRUCK = 0.3  # the share of piano and guitar together
_PIANO_OVER_GUITAR = 1.7  # models are surer of a piano than of a guitar
# How many times the share of piano and guitar a line needs, to keep a note. The bass task also
# follows the lowest notes of those two.
_LINE_OVER_STRUCK: dict[Task, float] = {"vocal": 1.0, "bass": 2.5}
_LEAST_DOUBLING = 0.3  # the share that puts another instrument's note on a task's track too
_OWN_PART = 0.5  # of the threshold

Rolls = Mapping[Task, np.ndarray]


def shares(notes: Sequence[TrackedNote], rolls: Rolls, task: Task) -> np.ndarray:
    """For each note, the task's salience as a share of the highest that any task has there."""
    if task not in rolls or not notes:
        return np.zeros(len(notes))
    midi = np.array([note.midi for note in notes])
    frames = np.array([note.first_frame for note in notes])
    sums = {name: around(rolls[name], midi, frames, 0, _STEPS).sum(axis=1) for name in rolls}
    own, highest = sums[task], np.max(list(sums.values()), axis=0) + 1
    nearby = local_sums(frames, own, frames, _CONTEXT_SECONDS)
    nearby /= local_sums(frames, highest, frames, _CONTEXT_SECONDS)
    return _OWN_SAY * own / highest + (1 - _OWN_SAY) * nearby


def split_into_parts(
    every_note: Sequence[TrackedNote], lines: Mapping[Task, Sequence[TrackedNote]], rolls: Rolls
) -> dict[str, list[TrackedNote]]:
    """The vocal and bass ``lines`` take the place of those of ``every_note`` that they double."""
    parts: dict[str, list[TrackedNote]] = {name: [] for name in PARTS}
    left = list(every_note)
    for task, factor in _LINE_OVER_STRUCK.items():
        line = not_doubled(lines.get(task, ()), parts["vocal"])
        struck = shares(line, rolls, "piano") + shares(line, rolls, "guitar")
        is_own = shares(line, rolls, task) > factor * struck
        parts[task] = [note for note, kept in zip(line, is_own, strict=True) if kept]
        left = not_doubled(left, parts[task])
    of_piano, of_guitar = shares(left, rolls, "piano"), shares(left, rolls, "guitar")
    for note, piano, guitar in zip(left, of_piano, of_guitar, strict=True):
        if piano + guitar < _LEAST_STRUCK:
            parts[OTHER].append(note)
        elif piano > _PIANO_OVER_GUITAR * guitar:
            parts["piano"].append(note)
        else:
            parts["guitar"].append(note)
    return parts


def instrument_notes(
    task: Task, parts: Mapping[str, Sequence[TrackedNote]], rolls: Rolls, threshold: float
) -> list[TrackedNote]:
    """For the piano's or the guitar's own track: its part, and the notes that it may double."""
    notes = []
    for name, part in parts.items():
        least = max(threshold, _LEAST_DOUBLING)
        if name == task:
            least = _OWN_PART * threshold
        elif name == OTHER:
            least = threshold
        is_kept = shares(part, rolls, task) >= least
        notes += [note for note, kept in zip(part, is_kept, strict=True) if kept]
    return in_order(notes)
