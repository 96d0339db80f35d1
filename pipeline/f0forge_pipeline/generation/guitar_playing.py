"""Composes a guitar's accompaniment as hands play it: strummed, picked, or thumb and fingers.

A string rings until it is struck again or damped, or until the hand leaves the chord.
"""

from collections.abc import Sequence

import numpy as np

from f0forge_pipeline.generation.backing import LONGEST_RING, played_bars
from f0forge_pipeline.generation.bars import Bar, draw_rhythm
from f0forge_pipeline.labels.midi import without_overlaps
from f0forge_pipeline.labels.types import Note
from f0forge_pipeline.transcription.strums import Stroke, strum
from f0forge_pipeline.transcription.voicings import ROOTS, Voicing, Voicings

# By the semitones from the root to the third, the fifth and the seventh.
_TRIADS = {(4, 7): "maj", (3, 7): "min", (3, 6): "dim", (4, 8): "aug"}
_SEVENTHS = {(4, 7, 11): "maj7", (4, 7, 10): "7", (3, 7, 10): "min7", (3, 6, 10): "hdim7"}
_MANNERS = {"strummed": 0.45, "picked": 0.25, "fingers": 0.3}
_SHORTEST = 0.05


def guitar(
    bars: Sequence[Bar], voicings: Voicings, rng: np.random.Generator, *, power: bool
) -> list[Note]:
    """Shapes from the voicing dictionary, in one manner; with ``power``, strummed bare fifths."""
    manner = "strummed" if power else rng.choice(list(_MANNERS), p=list(_MANNERS.values()))
    held = rng.choice((1, 1, 0.97, 0.8, 0.45))
    rhythm = draw_rhythm(bars[0], rng.uniform(0.4 if manner == "picked" else 0.1, 0.72), rng)
    has_sevenths, partial = rng.random() < 0.35, rng.uniform(0, 0.9)
    position, notes = int(rng.integers(12)), []
    for bar in played_bars(bars, rng):
        quality = "5" if power else _quality(bar, has_sevenths)
        shapes = voicings.get(f"{ROOTS[bar.triad(0)[0]]}:{quality}")
        if not shapes:
            continue
        shape = shapes[position % len(shapes)]
        hand_leaves = bar.end - rng.uniform(0, 0.09)
        for count, (start, end) in enumerate(bar.slots(rhythm, held)):
            start = max(start + rng.normal(0, 0.008), 0)
            is_damped = held < 1 and manner != "picked"
            end = min(end if is_damped else hand_leaves, hand_leaves, start + LONGEST_RING)
            if end - start < _SHORTEST:
                continue
            if manner == "strummed":
                notes += _strummed(shape, start, end, count, partial, rng)
            else:
                notes += _plucked(_fingered(shape, manner, count, rng), start, end, rng)
    return without_overlaps(notes)


def _quality(bar: Bar, with_seventh: bool) -> str:
    root = bar.scale_note(bar.degree)
    third, fifth, seventh = (bar.scale_note(bar.degree + step) - root for step in (2, 4, 6))
    triad = _TRIADS[third, fifth]
    return _SEVENTHS.get((third, fifth, seventh), triad) if with_seventh else triad


def _strummed(
    shape: Voicing, start: float, end: float, count: int, partial: float, rng: np.random.Generator
) -> list[Note]:
    """With the probability ``partial``, a stroke catches only the strings that it meets first."""
    is_down = count % 2 == 0
    if count and rng.random() < partial:
        n_strings = int(rng.integers(2, 5))
        shape = shape[:n_strings] if is_down else shape[-n_strings:]
    stroke = Stroke(start, end, rng.uniform(0.3, 1) if is_down else rng.uniform(-0.5, 0.7))
    return strum(shape, stroke, rng, down=is_down, gaps=(0.002, 0.016))


def _fingered(shape: Voicing, manner: str, count: int, rng: np.random.Generator) -> Sequence[int]:
    """The thumb takes the lowest string, and the fingers take one or three of the others."""
    thumb, fingers = shape[:1], shape[1:][-3:]
    if manner == "picked":
        return [shape[rng.integers(len(shape))]] if count else thumb
    choices = (thumb, fingers, (*thumb, *fingers))
    return choices[rng.integers(len(choices))]


def _plucked(keys: Sequence[int], start: float, end: float, rng: np.random.Generator) -> list[Note]:
    level = rng.integers(60, 105)
    return [
        Note(start + rng.uniform(0, 0.012), end, key, int(level + rng.integers(-10, 11)))
        for key in keys
    ]
