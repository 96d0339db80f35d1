"""Notes and a tuning curve as the MIDI events that a synthesiser takes."""

from collections.abc import Iterable

import numpy as np

from f0forge_pipeline.grid import FRAME_SECONDS
from f0forge_pipeline.labels.midi import without_overlaps
from f0forge_pipeline.labels.types import Note

BEND = -1  # in place of a velocity

_BEND_PER_CENT = 8192 / 200


def midi_events(
    notes: Iterable[Note], cents: float | np.ndarray, sr: int
) -> list[tuple[int, int, int]]:
    """In order: (sample, velocity, key), with velocity 0 for a release, or (sample, BEND, bend)."""
    bends = np.rint(np.atleast_1d(cents) * _BEND_PER_CENT).astype(int)
    changes = np.flatnonzero(np.diff(bends, prepend=0))
    events = [(round((i - 0.5) * FRAME_SECONDS * sr), BEND, int(bends[i])) for i in changes]
    for note in without_overlaps(notes):
        key = round(note.midi)
        # At one sample, note-offs sort first, so a repeated key is struck again.
        events += [(round(note.start * sr), note.velocity, key), (round(note.end * sr), 0, key)]
    return sorted(events)
