"""Finds one task's notes: its contours, cut where the pitch moves on or a note is played again."""

from typing import NamedTuple

import numpy as np

from f0forge_pipeline.grid import FRAME_SECONDS
from f0forge_pipeline.notes.cues import Judge, Weights, is_note
from f0forge_pipeline.notes.segments import LEAST_INTERVAL, median
from f0forge_pipeline.notes.starts import Evidence, Starts, fresh_starts, repeat_starts

_FEWEST_VOICED = 4  # frames
_SUSTAINED = 64  # frames over the threshold, which make a note however faintly it starts
_FADED = 0.5  # of a note's highest salience
_WIDEST_EXCURSION = 2  # semitones from the held pitches. Beyond that a contour is astray
_LOUD_VELOCITY = 105  # of a note that is as loud as the recording's loud passages
_DB_PER_DECADE = 40  # of velocity, as General MIDI players have it
_SWELL_DB = 12  # the most that a note counts as softer than its middle


class TrackedNote(NamedTuple):
    """``midi`` is the pitch as it sounds, between keys. A bent note has the pitch it starts on.

    ``contour`` is the pitch of each frame from ``first_frame`` on.
    """

    start: float
    end: float
    midi: float
    velocity: int
    first_frame: int
    contour: np.ndarray

    @property
    def frames(self) -> slice:
        return slice(self.first_frame, self.first_frame + len(self.contour))


def track_notes(
    evidence: Evidence, weights: Weights, *, threshold: float, is_strict: bool
) -> list[TrackedNote]:
    """In order of time. A note ends where its salience has faded under the ``threshold``.

    Unless the threshold ``is_strict``, a note need never reach it if its other cues are clear.
    """
    contours, segments = evidence.contours, evidence.segments
    if not len(contours.frames):
        return []
    starts = _choose_starts(evidence, weights, threshold)
    stops = next_bounds(starts.points, np.union1d(segments.bounds, starts.points))
    velocities = _velocities(evidence, starts, stops)
    notes = []
    columns = (starts.points, stops, starts.times, velocities)
    for first, stop, time, velocity in zip(*(each.tolist() for each in columns), strict=True):
        salience = contours.salience[first:stop]
        if is_strict and np.count_nonzero(salience >= threshold) < _FEWEST_VOICED:
            continue
        is_heard = salience >= min(threshold, _FADED * salience.max())
        span = slice(first, stop - int(is_heard[::-1].argmax()))
        level, first_frame = segments.level[span], int(contours.frames[first])
        midi = median(contours.centre[span][np.abs(level - level[0]) < LEAST_INTERVAL])
        lowest, highest = level.min() - _WIDEST_EXCURSION, level.max() + _WIDEST_EXCURSION
        contour = contours.midi[span].clip(lowest, highest)
        start, end = max(time, 0) * FRAME_SECONDS, (first_frame + len(contour)) * FRAME_SECONDS
        if end - start > 2 * FRAME_SECONDS:
            notes.append(TrackedNote(start, end, midi, velocity, first_frame, contour))
    return in_order(notes)


def in_order(notes: list[TrackedNote]) -> list[TrackedNote]:
    return sorted(notes, key=lambda note: (note.start, note.midi))


def next_bounds(points: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    return bounds[np.searchsorted(bounds, points, "right")]


def _choose_starts(evidence: Evidence, weights: Weights, threshold: float) -> Starts:
    """The repeats come first, since they decide how long each fresh note would be."""
    bounds, fresh = evidence.segments.bounds, fresh_starts(evidence)
    judge, repeats = Judge(evidence, fresh), repeat_starts(evidence, fresh)
    cues = judge.cues(repeats, next_bounds(repeats.points, bounds))
    repeats = repeats.only(is_note(cues, weights.repeat))
    stops = next_bounds(fresh.points, np.union1d(bounds, repeats.points))
    # The cues see only a note's opening, so they miss one that fades in.
    n_voiced = np.append(0, np.cumsum(evidence.contours.salience >= threshold))
    is_sustained = n_voiced[stops] - n_voiced[fresh.points] >= _SUSTAINED
    fresh = fresh.only(is_note(judge.cues(fresh, stops), weights.fresh) | is_sustained)
    return Starts(np.append(fresh.points, repeats.points), np.append(fresh.times, repeats.times))


def _velocities(evidence: Evidence, starts: Starts, stops: np.ndarray) -> np.ndarray:
    """From the level of the harmonics just after the start, once the note before is out of view."""
    midi, frames = evidence.segments.level[starts.points], np.rint(starts.times).astype(int)
    level_db = evidence.attacks.level_db(midi, frames, 2, 4).max(axis=1)
    # A note that fades in would otherwise be too soft to hear.
    middles = (starts.points + stops) // 2
    middle_db = evidence.attacks.level_db(midi, evidence.contours.frames[middles], 0, 0)[:, 0]
    is_long = stops - starts.points >= _SUSTAINED
    level_db = np.where(is_long, np.maximum(level_db, middle_db - _SWELL_DB), level_db)
    velocities = _LOUD_VELOCITY * 10 ** (level_db / _DB_PER_DECADE)
    return np.clip(np.rint(velocities), 1, 127).astype(int)
