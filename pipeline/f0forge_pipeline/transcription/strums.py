"""A guitar stem as strummed chords: one strum at each onset, down and up in turn."""

from typing import NamedTuple

import numpy as np

from f0forge_pipeline.dsp.levels import audible_frames, frame_power, to_db
from f0forge_pipeline.grid import AUDIO_SR, FRAME_SECONDS, seconds_to_frames
from f0forge_pipeline.labels.types import Note
from f0forge_pipeline.transcription import madmom_models
from f0forge_pipeline.transcription.voicings import Voicing, Voicings, nearest_voicing

_LEAD_SECONDS = 0.01
_STRING_GAP_SECONDS = (0.01, 0.05)
_SHORTEST = 0.06
_LONGEST = 2.5
_DECAY_DB = 20


class Stroke(NamedTuple):
    """The time from an onset to its offset. ``strength`` is 1 for the stem's strongest."""

    start: float
    end: float
    strength: float


class Chord(NamedTuple):
    start: float
    end: float
    label: str


def transcribe_strums(
    y: np.ndarray, voicings: Voicings, rng: np.random.Generator
) -> tuple[list[Note], list[Chord]]:
    chords = [Chord(*row) for row in madmom_models.chords(y) if voicings.get(row[2])]
    strokes = find_strokes(y)
    notes, voicing = [], None
    for chord in chords:
        voicing = nearest_voicing(voicings[chord.label], voicing)
        # Chord changes are known to a tenth of a second; the stroke that makes one may be earlier.
        within = [s for s in strokes if chord.start <= min(s.start + 0.1, s.end) < chord.end]
        for count, stroke in enumerate(within):
            notes += strum(voicing, stroke, rng, down=count % 2 == 0)
    return notes, chords


def find_strokes(y: np.ndarray, *, closest: float = 0) -> list[Stroke]:
    """A stroke ends at the next one, or where the stem has died down from its attack.

    Onsets within ``closest`` seconds of a stroke's start are its later strings.
    """
    times, strengths = madmom_models.onsets(y)
    firsts: list[int] = []
    for index, time in enumerate(times):
        if not firsts or time - times[firsts[-1]] >= closest:
            firsts.append(index)
    times, strengths = times[firsts], strengths[firsts]
    level, audible = to_db(frame_power(y, seconds=0.03)), audible_frames(y)
    strokes = []
    limits = np.append(times, len(y) / AUDIO_SR)[1:]
    for start, limit, strength in zip(times, limits, strengths, strict=True):
        limit = min(limit, start + _LONGEST)
        span = slice(*seconds_to_frames([start, limit]))
        if limit - start < _SHORTEST or not audible[span].any():
            continue
        fallen = level[span] < np.maximum.accumulate(level[span]) - _DECAY_DB
        end = start + max(np.argmax(fallen) * FRAME_SECONDS, _SHORTEST) if fallen.any() else limit
        strokes.append(Stroke(float(start), float(end), float(strength / strengths.max())))
    return strokes


def strum(
    voicing: Voicing,
    stroke: Stroke,
    rng: np.random.Generator,
    *,
    down: bool,
    gaps: tuple[float, float] = _STRING_GAP_SECONDS,
) -> list[Note]:
    """Sound the strings one after another, all within the first half of the stroke."""
    waits = rng.uniform(*gaps, len(voicing) - 1)
    waits *= min(1, (stroke.end - stroke.start) / 2 / max(waits.sum(), 1e-9))
    starts = max(stroke.start - _LEAD_SECONDS, 0) + np.cumsum([0, *waits])
    velocities = round(70 + 30 * stroke.strength) + rng.integers(-5, 5, len(voicing))
    keys = voicing if down else voicing[::-1]
    return [
        Note(float(start), stroke.end, key, int(velocity))
        for start, key, velocity in zip(starts, keys, velocities, strict=True)
    ]
