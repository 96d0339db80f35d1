"""From pitches to notes on keys, so that a vibrato is one note and not a trill."""

import numba
import numpy as np

from f0forge_pipeline.grid import FRAME_SECONDS, hz_to_midi
from f0forge_pipeline.labels.types import Note, Pitches

_N_KEYS = 128
_FLICKER_FRAMES = 4
_WIDEST_STEP = 0.75  # in semitones, from one frame of a contour to the next
# A frame costs its squared distance from its key. At this cost, a contour takes a neighbouring
# key for 0.1 s or more, which is longer than half a cycle of vibrato.
_TRANSITION_COST = 4.0


def to_notes(pitches: Pitches) -> list[Note]:
    """Gaps and notes under about 50 ms are flicker, and are smoothed away."""
    frames, voices = np.nonzero(pitches.hz)
    midi = hz_to_midi(pitches.hz[frames, voices]).astype(float)
    contours = _link(frames.copy(), midi)
    order = np.argsort(contours, kind="stable")
    notes = []
    for points in np.split(order, np.flatnonzero(np.diff(contours[order])) + 1):
        for first, last, key in _keys(midi[points]):
            start, end = int(frames[points[first]]), int(frames[points[last]]) + 1
            if end - start > _FLICKER_FRAMES:
                notes.append(Note(start * FRAME_SECONDS, end * FRAME_SECONDS, key))
    return sorted(notes)


@numba.njit(cache=True)
def _link(frames: np.ndarray, midi: np.ndarray) -> np.ndarray:
    """For each point, in order of time, the first point of its contour."""
    firsts, is_end = np.arange(len(frames)), np.ones(len(frames), np.bool_)
    for point in range(len(frames)):
        nearest, least, other = -1, _WIDEST_STEP, point - 1
        while other >= 0 and frames[point] - frames[other] <= _FLICKER_FRAMES:
            step = abs(midi[point] - midi[other])
            if is_end[other] and frames[other] < frames[point] and step < least:
                nearest, least = other, step
            other -= 1
        if nearest >= 0:
            firsts[point], is_end[nearest] = firsts[nearest], False
    return firsts


@numba.njit(cache=True)
def _keys(midi: np.ndarray) -> list[tuple[int, int, int]]:
    """The cheapest cut of a contour, by Viterbi: each note's first and last point, and its key."""
    costs, since = np.zeros(_N_KEYS), np.zeros(_N_KEYS, np.int64)
    best_keys, best_since = np.zeros((2, len(midi)), np.int64)
    for point in range(len(midi)):
        changed = costs.min() + _TRANSITION_COST
        for key in range(_N_KEYS):
            if changed < costs[key]:
                costs[key], since[key] = changed, point
            costs[key] += (midi[point] - key) ** 2
        best_keys[point] = costs.argmin()
        best_since[point] = since[best_keys[point]]
    notes, last = [], len(midi) - 1
    while last >= 0:
        notes.append((best_since[last], last, best_keys[last]))
        last = best_since[last] - 1
    return notes
