"""Puts tracked notes on the keys of a recording's tuning, with the pitch bends that they need."""

from collections.abc import Sequence

import numpy as np

from f0forge_pipeline.grid import FRAME_SECONDS
from f0forge_pipeline.labels.midi import without_overlaps
from f0forge_pipeline.labels.source import Bend
from f0forge_pipeline.labels.types import Note
from f0forge_pipeline.notes.tracking import TrackedNote

_CLEAR_BEND = 0.25  # semitones from a note's own pitch, for _CLEAR_FRAMES frames
_CLEAR_FRAMES = 8
_SMALLEST_MOVE = 0.04  # semitones


def on_keys(notes: Sequence[TrackedNote], tuning: float) -> list[Note]:
    """``tuning`` is in cents."""
    return without_overlaps(Note(n.start, n.end, _key(n, tuning), n.velocity) for n in notes)


def one_at_a_time(notes: Sequence[TrackedNote]) -> list[TrackedNote]:
    """For a single line: each note ends by the start of the next."""
    limits = [note.start for note in notes[1:]] + [np.inf]
    ended = (n._replace(end=min(n.end, limit)) for n, limit in zip(notes, limits, strict=False))
    return [note for note in ended if note.end - note.start >= FRAME_SECONDS]


def steady_wheel(notes: Sequence[TrackedNote], tuning: float) -> Bend:
    """The pitch wheel only holds the tuning."""
    return Bend(on_keys(notes, tuning), np.zeros(1), np.array([tuning / 100]))


def line_wheel(notes: Sequence[TrackedNote], tuning: float) -> Bend:
    """The wheel follows every note."""
    moves = [(0.0, tuning / 100)]
    for note in notes:
        moves += _moves(note, tuning, np.ones(len(note.contour), bool))
    return _thinned(on_keys(notes, tuning), moves)


def shared_wheel(notes: Sequence[TrackedNote], tuning: float) -> Bend:
    """A wheel bends all of a track's notes, so it follows a moving note only while it is alone."""
    n_sounding = np.zeros(max((note.frames.stop for note in notes), default=0), np.int16)
    for note in notes:
        n_sounding[round(note.start / FRAME_SECONDS) : note.frames.stop] += 1
    moves, later_starts = [(0.0, tuning / 100)], [note.start for note in notes[1:]] + [np.inf]
    for note, next_start in zip(notes, later_starts, strict=False):
        is_alone = n_sounding[note.frames] <= 1
        is_bent = np.abs(note.contour - note.midi) > _CLEAR_BEND
        if np.count_nonzero(is_alone & is_bent) >= _CLEAR_FRAMES:
            moves += _moves(note, tuning, is_alone)
            if next_start < np.inf:
                moves.append((max(note.end, next_start), tuning / 100))
    return _thinned(on_keys(notes, tuning), moves)


def _key(note: TrackedNote, tuning: float) -> int:
    return round(note.midi - tuning / 100)


def _moves(note: TrackedNote, tuning: float, is_followed: np.ndarray) -> list[tuple[float, float]]:
    """Seconds and semitones. Each frame's pitch holds from half a frame before its centre."""
    semitones = np.where(is_followed, note.contour - _key(note, tuning), tuning / 100)
    times = (np.arange(note.frames.start, note.frames.stop) - 0.5) * FRAME_SECONDS
    first = max(int(np.searchsorted(times, note.start, "right")) - 1, 0)
    times[first] = note.start
    kept = slice(first, int(np.searchsorted(times[first:], note.end)) + first)
    return list(zip(times[kept].tolist(), semitones[kept].tolist(), strict=True))


def _thinned(notes: list[Note], moves: list[tuple[float, float]]) -> Bend:
    """Without the moves that are too small to hear."""
    kept = moves[:1]
    for time, semitones in sorted(moves[1:], key=lambda move: move[0]):
        if abs(semitones - kept[-1][1]) >= _SMALLEST_MOVE:
            kept.append((time, semitones))
    times, semitones = np.array(kept).T
    return Bend(notes, times, semitones)
