"""Corrects pYIN's f0: its octaves, the changes between notes, and its voicing.

pYIN's window holds several periods of the lowest pitch, so it blurs every edge. Here each decision
is made again with a window of a period or two at the pitch in question. Audio is at SR.
"""

from itertools import pairwise

import numpy as np
import scipy

from f0forge_pipeline.dsp.periodicity import AFTER, AROUND, BEFORE, periodicity
from f0forge_pipeline.grid import hz_to_midi
from f0forge_pipeline.labels.types import runs

_STEADY_SEMITONES = 0.4
_SHORTEST_NOTE = 5
_PERIODICITY_TOLERANCE = 0.03
_CLEARLY_PERIODIC = 0.9
_LONGEST_CHANGE = 14
_BLURRED_FRAMES = 4
_ATTACK = 0.5
_ONSET_MARGIN = 4
_PERIODIC = 0.5
_BELOW_STEM_DB = 24
_BELOW_NOTE_DB = 20
_LEVEL_RADIUS = 17
_LONGEST_DROPOUT = 2
_SHORTEST_RUN = 4
_PHRASE_GAP = 12
_HELD_FRAMES = 80
_RELEASE_DB = 4


def mend_octaves(y: np.ndarray, hz: np.ndarray, fmax: float) -> np.ndarray:
    """Raise each note to the highest multiple of its pitch at which it repeats as well."""
    own, mended = periodicity(y, hz, semitones=0.3)[0], hz.copy()
    for multiple in (2, 3, 4):
        higher = periodicity(y, multiple * hz, semitones=0.3, periods=1.5 * multiple)[0]
        for start, end in _stretches(hz):
            span = slice(start, end)
            as_good = np.median(higher[span]) >= max(
                np.median(own[span]) - _PERIODICITY_TOLERANCE, 0.6
            )
            if as_good and multiple * hz[span].max() <= fmax:
                mended[span] = multiple * hz[span]
    return mended


def mend_changes(y: np.ndarray, hz: np.ndarray) -> np.ndarray:
    """Where one note follows another, pYIN slides, drops out, or finds a pitch below both.

    Those frames go to one note or the other, unless they really repeat at pYIN's pitch: a slide.
    """
    own = periodicity(y, hz, semitones=0.3)[0]
    notes = _notes(hz)
    old, new, changes = np.zeros_like(hz), np.zeros_like(hz), []
    for (start, end), (next_start, next_end) in pairwise([(0, 0), *notes]):
        first = max(
            end - min(_BLURRED_FRAMES, (end - start) // 2), next_start - 2 * _LONGEST_CHANGE
        )
        span = slice(first, next_start + min(_BLURRED_FRAMES, (next_end - next_start) // 2))
        if next_start - end <= _LONGEST_CHANGE and end > 0:
            old[span] = np.median(hz[max(start, end - 10) : end])
        else:
            span = slice(max(next_start - _ONSET_MARGIN, end), span.stop)
        new[span] = np.median(hz[next_start : min(next_end, next_start + 10)])
        changes.append(span)
    holding = periodicity(y, old, semitones=0.3)[0]
    starting = periodicity(y, new, semitones=0.3, side=AFTER)[0]
    mended = hz.copy()
    for span in changes:
        # An attack has no pitch yet, but belongs to the note that it starts.
        gain = np.cumsum([0, *(holding[span] - np.maximum(starting[span], _ATTACK))])
        choice = np.where(np.arange(len(gain) - 1) < gain.argmax(), old[span], new[span])
        is_slide = (own[span] > _CLEARLY_PERIODIC) & (hz[span] > 0.97 * np.minimum(old, new)[span])
        is_slide &= own[span] > np.maximum(holding[span], starting[span])
        mended[span] = np.where(is_slide, hz[span], choice)
    return mended


def mend_voicing(y: np.ndarray, hz: np.ndarray, level_db: np.ndarray) -> np.ndarray:
    """Keep the frames that repeat at their pitch and are loud enough: no echo, breath or hum."""
    voiced = hz > 0
    if not voiced.any():
        return hz
    # At a note's edge only one side of the frame repeats.
    sides = [periodicity(y, hz, side=side, semitones=0.7)[0] for side in (BEFORE, AROUND, AFTER)]
    correlation = np.max(sides, axis=0)
    nearby = scipy.ndimage.maximum_filter1d(level_db, 2 * _LEVEL_RADIUS + 1)
    floor = np.maximum(
        np.percentile(level_db[voiced], 90) - _BELOW_STEM_DB, nearby - _BELOW_NOTE_DB
    )
    keep = (scipy.ndimage.median_filter(correlation, 3) > _PERIODIC) & (level_db > floor)
    for start, end in runs(~keep):
        if end - start <= _LONGEST_DROPOUT and voiced[start:end].all():
            keep[start:end] = True
    for start, end in runs(keep):
        if end - start < _SHORTEST_RUN:
            keep[start:end] = False
    return hz * keep


def _stretches(hz: np.ndarray, *, step: float = 2) -> list[tuple[int, int]]:
    """Voiced runs, cut wherever the pitch moves by more than ``step`` semitones in a frame."""
    midi = hz_to_midi(np.maximum(hz, 1e-3))
    cuts = [0, *(np.flatnonzero(np.abs(np.diff(midi)) > step) + 1).tolist(), len(hz)]
    return [(start, end) for start, end in pairwise(cuts) if hz[start] > 0]


def _notes(hz: np.ndarray) -> list[tuple[int, int]]:
    """The steady stretches, less the brief ones below both neighbours, where two notes overlap."""
    smooth = scipy.ndimage.median_filter(hz, 5, mode="nearest")
    steady = [
        s for s in _stretches(smooth, step=_STEADY_SEMITONES) if s[1] - s[0] >= _SHORTEST_NOTE
    ]
    pitch = [0, *(np.median(smooth[start:end]) for start, end in steady), 0]
    return [
        (start, end)
        for i, (start, end) in enumerate(steady)
        if end - start > _LONGEST_CHANGE - 2 or pitch[i + 1] > 0.7 * min(pitch[i], pitch[i + 2])
    ]


def trim_releases(hz: np.ndarray, level_db: np.ndarray) -> np.ndarray:
    """End each phrase where its last note falls away, not where its echo does."""
    trimmed = hz.copy()
    for start, end in runs(hz > 0):
        if hz[end : end + _PHRASE_GAP].any():
            continue
        other = np.flatnonzero(np.abs(hz_to_midi(hz[start:end]) - hz_to_midi(hz[end - 1])) > 1)
        last_onset = start + int(other[-1]) + 1 if len(other) else start
        first = max(last_onset, end - _HELD_FRAMES)
        held = np.flatnonzero(level_db[first:end] >= np.median(level_db[first:end]) - _RELEASE_DB)
        trimmed[first + held[-1] + 1 : end] = 0
    return trimmed
