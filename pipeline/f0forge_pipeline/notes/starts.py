"""The places where a note may start.

A segment's first note is a *fresh* one. Any later note in it is a *repeat* of its pitch.
"""

from typing import NamedTuple

import numpy as np
import scipy

from f0forge_pipeline.grid import ONSET_FRAMES
from f0forge_pipeline.notes.attacks import UNITS_PER_DB, Attacks
from f0forge_pipeline.notes.contours import Contours
from f0forge_pipeline.notes.rolls import FULL, around, look_up
from f0forge_pipeline.notes.segments import Segments

_FAINTEST_ONSET = 0.04
_CLEAR_ONSET = 0.15  # from here on, it gives the note its time
_LEAST_RISE_DB = 2.5
_LEAST_DIP = 0.2  # of salience
_SPACING = 5  # frames between two starts in a segment, at least
_SHORTEST_REPEAT = 4  # frames
_MOVING = 0.5  # semitones in 0.15 s
_MOVING_GAIN_DB = 5
_ENTRY_FRAMES = 12
_ENTRY_SHARE = 0.5


class Evidence(NamedTuple):
    """All that is known of a task. ``onsets`` is None if the model has no such output."""

    contours: Contours
    segments: Segments
    salience: np.ndarray
    onsets: np.ndarray | None
    attacks: Attacks


class Starts(NamedTuple):
    """For each: its point, and its time in frames, which may lie between two."""

    points: np.ndarray
    times: np.ndarray

    def only(self, kept: np.ndarray) -> "Starts":
        return Starts(self.points[kept], self.times[kept])


def fresh_starts(evidence: Evidence) -> Starts:
    """One for each segment: at the onset nearby, or else where its salience is halfway up."""
    contours, segments = evidence.contours, evidence.segments
    firsts, lasts = segments.bounds[:-1], segments.bounds[1:] - 1
    entries = np.minimum(firsts[:, None] + np.arange(_ENTRY_FRAMES), lasts[:, None])
    opening = contours.salience[entries]
    points = firsts + np.argmax(opening >= _ENTRY_SHARE * opening.max(axis=1)[:, None], axis=1)
    return Starts(points, _onset_times(evidence, points, reach=3))


def repeat_starts(evidence: Evidence, fresh: Starts) -> Starts:
    """At the model's onsets; between them, at the signal's attacks and where salience returns."""
    contours, segments = evidence.contours, evidence.segments
    is_free = np.ones(len(contours.frames), bool)
    is_free[_near(segments.bounds, -_SHORTEST_REPEAT, 0, len(is_free))] = False
    latest = fresh.points + np.maximum(np.rint(fresh.times - contours.frames[fresh.points]), 0)
    owners = np.repeat(np.arange(len(latest)), np.diff(segments.bounds))
    is_free &= np.arange(len(is_free)) > latest[owners] + _SPACING

    found = []
    for curve, least in _curves(evidence):
        highest = scipy.ndimage.maximum_filter1d(curve, 2 * _SPACING + 1)
        points = np.flatnonzero(is_free & (curve >= least) & (curve == highest))
        points = points[np.diff(points, prepend=-_SPACING - 1) > _SPACING]
        is_free[_near(points, -_SPACING, _SPACING, len(is_free))] = False
        found.append(points)
    points = np.sort(np.concatenate(found))
    points = points[~_is_only_movement(evidence, points)]
    return Starts(points, _onset_times(evidence, points, reach=1))


def _curves(evidence: Evidence) -> list[tuple[np.ndarray, float]]:
    """Along the contours, each sign of a repeat with the least that counts; the best first."""
    contours, level = evidence.contours, evidence.segments.level
    steps = contours.frames // ONSET_FRAMES
    recovery = np.roll(contours.salience, -2) - np.roll(contours.salience, 2)
    curves = [
        (recovery, _LEAST_DIP),
        (look_up(evidence.attacks.rise, level, steps), _LEAST_RISE_DB * UNITS_PER_DB),
    ]
    if evidence.onsets is not None:
        curves.insert(0, (look_up(evidence.onsets, level, steps), _FAINTEST_ONSET * FULL))
    return curves


def _is_only_movement(evidence: Evidence, points: np.ndarray) -> np.ndarray:
    """A bend or a wide vibrato enters a semitone as a new note would, but gets no louder."""
    contours, nearby = evidence.contours, _near(points, -7, 5, len(evidence.contours.frames))
    midi = contours.midi[nearby]
    steps = contours.frames[nearby] // ONSET_FRAMES
    level_db = look_up(evidence.attacks.level, midi, steps).astype(np.float32) / UNITS_PER_DB
    gain_db = level_db[:, 8:].max(axis=1) - level_db[:, :8].min(axis=1)
    is_unbroken = np.count_nonzero(contours.salience[nearby] == 0, axis=1) <= 2
    movement = np.ptp(midi, axis=1)
    # A quick sweep smears the harmonics, so its level dips a little.
    return (movement > _MOVING) & is_unbroken & (gain_db < _MOVING_GAIN_DB + movement)


def _near(points: np.ndarray, first: int, last: int, n_points: int) -> np.ndarray:
    return np.clip(points[:, None] + np.arange(first, last + 1), 0, n_points - 1)


def _onset_times(evidence: Evidence, points: np.ndarray, *, reach: int) -> np.ndarray:
    """The centroid of a clear onset within ``reach`` steps, or else the point's own frame."""
    frames = evidence.contours.frames[points]
    if evidence.onsets is None:
        return frames.astype(float)
    midi = evidence.segments.level[points]
    nearby = around(evidence.onsets, midi, frames, -reach, reach)
    peaks = (frames // ONSET_FRAMES + nearby.argmax(axis=1) - reach) * ONSET_FRAMES
    weights = around(evidence.onsets, midi, peaks, -1, 1) + 1e-6
    centroids = peaks + ONSET_FRAMES * (weights[:, 2] - weights[:, 0]) / weights.sum(axis=1)
    return np.where(nearby.max(axis=1) >= _CLEAR_ONSET * FULL, centroids, frames)
