"""The same played note, as two tasks hear it. Lists of notes are in order of time."""

from bisect import bisect
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from f0forge_pipeline.notes.tracking import TrackedNote, in_order

_LATEST_START = 0.3  # seconds
_SHARED_FRAMES = 5
_LONG_FRAMES = 40
_WIDE = 0.35  # semitones from a note's pitch, in the mean
_NEAR_START = 0.12  # seconds
_SAME_PITCH = 0.8  # semitones
_SAME_START = 0.06  # seconds


def with_whole_starts(
    line: Sequence[TrackedNote], notes: Sequence[TrackedNote]
) -> list[TrackedNote]:
    """A line may take up a note only once it is sure of the instrument. After a rest, such a note
    gets the beginning that it has among ``notes``.
    """
    starts, whole = [note.start for note in notes], list[TrackedNote]()
    for note in line:
        earliest = max(note.start - _LATEST_START, whole[-1].end - _SAME_START / 2 if whole else 0)
        earlier = notes[bisect(starts, earliest) : bisect(starts, note.start - _SAME_START / 2)]
        same = [
            other
            for other in earlier
            if abs(other.midi - note.midi) < _SAME_PITCH
            and other.first_frame < note.first_frame < other.frames.stop - _SHARED_FRAMES
        ]
        if same:
            first = same[-1]
            beginning = first.contour[: note.first_frame - first.first_frame]
            contour = np.append(beginning, note.contour)
            note = note._replace(start=first.start, first_frame=first.first_frame, contour=contour)
        whole.append(note)
    return whole


def with_moving_notes(
    notes: Sequence[TrackedNote], line: Sequence[TrackedNote]
) -> list[TrackedNote]:
    """Multi-f0 often hears a wide vibrato as a trill, where a single line follows it. So the
    line's long notes that move widely take the place of those that they double.
    """
    starts, moving = [note.start for note in notes], []
    for note in line:
        if len(note.contour) < _LONG_FRAMES or np.abs(note.contour - note.midi).mean() < _WIDE:
            continue
        # A line may take up a note some time after its start.
        nearby = slice(*(bisect(starts, note.start + side * _NEAR_START) for side in (-1, 1)))
        if any(abs(other.midi - note.midi) < 2 * _SAME_PITCH for other in notes[nearby]):
            moving.append(note)
    return in_order(not_doubled(notes, moving) + moving)


def not_doubled(notes: Sequence[TrackedNote], others: Sequence[TrackedNote]) -> list[TrackedNote]:
    """The notes that neither start with one of the others, nor mostly run along with them."""
    if not others:
        return list(notes)
    starts = [other.start for other in others]
    # No note that starts earlier than one of these can reach a later one.
    reaches = list(accumulate((other.end for other in others), max))
    kept = []
    for note in notes:
        first = bisect(reaches, note.start)
        stop = bisect(starts, max(note.end, note.start + _SAME_START))
        if not _is_doubled(note, others[first:stop]):
            kept.append(note)
    return kept


def _is_doubled(note: TrackedNote, others: Sequence[TrackedNote]) -> bool:
    n_shared = 0
    for other in others:
        if (
            abs(other.start - note.start) < _SAME_START
            and abs(other.midi - note.midi) < _SAME_PITCH
        ):
            return True
        offset = other.first_frame - note.first_frame
        ours, theirs = note.contour[max(offset, 0) :], other.contour[max(-offset, 0) :]
        length = min(len(ours), len(theirs))
        n_shared += int(np.count_nonzero(np.abs(ours[:length] - theirs[:length]) < _SAME_PITCH))
    return 2 * n_shared >= len(note.contour)
