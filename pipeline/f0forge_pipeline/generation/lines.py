"""Composes single lines: tunes, bass lines and the voices of a chorale."""

from collections.abc import Sequence

import numpy as np

from f0forge_pipeline.generation.bars import Bar, draw_rhythm
from f0forge_pipeline.labels.types import Note

Range = tuple[int, int]

_SHORTEST = 0.06


def tune(
    bars: Sequence[Bar],
    span: Range,
    rng: np.random.Generator,
    *,
    resting: float = 0.2,
    busiest: float = 0.8,
) -> list[Note]:
    """A walk on the scale in phrases, which is drawn to the chord and to its own middle.

    ``resting`` is the share of silent bars, and ``busiest`` the highest density of its rhythms.
    """
    low, high = span
    middle = rng.uniform(low + 0.25 * (high - low), high - 0.25 * (high - low))
    density, held = rng.uniform(0.12, busiest), rng.choice((1, 1, 1, 0.92, 0.7))
    notes, key = [], middle
    for bar in bars:
        if rng.random() < resting:
            continue
        slots = bar.slots(draw_rhythm(bar, density * rng.uniform(0.6, 1.2), rng), held)
        if len(slots) > 1 and rng.random() < 2 * resting:
            slots = slots[:-1]  # the bar ends with a rest
        for start, end in slots:
            leap = rng.normal((middle - key) / 7, 3.5 if rng.random() < 0.2 else 1.3)
            key = bar.scale_note(bar.step_near(key) + round(leap))
            if end - start >= 0.9 * bar.beat:
                key = min(bar.chord_tones(low, high), key=lambda tone: abs(tone - key))
            if rng.random() < 0.04:
                key += 1  # an accidental
            key = int(np.clip(key, low, high))
            if end - start > _SHORTEST:
                notes.append(Note(start, end, key, int(rng.integers(70, 115))))
    return notes


def single_notes(seconds: float, span: Range, rng: np.random.Generator) -> list[Note]:
    """Long notes from anywhere in the range, soft and loud, with a rest after each."""
    notes, start = [], rng.uniform(0, 0.4)
    while start < seconds:
        end = start + rng.uniform(0.6, 3)
        key = int(rng.integers(span[0], span[1] + 1))
        notes.append(Note(start, end, key, int(rng.integers(45, 125))))
        start = end + rng.uniform(0.1, 0.6)
    return notes


def bass_line(bars: Sequence[Bar], rng: np.random.Generator, *, busiest: float = 0.7) -> list[Note]:
    """A repeated figure on the chord's root and its neighbours, or a walking line."""
    lowest, held = int(rng.integers(27, 40)), rng.choice((1, 0.97, 0.9, 0.75, 0.55))
    is_walking = rng.random() < 0.2
    rhythm = draw_rhythm(bars[0], rng.uniform(0.1, busiest), rng)
    if is_walking or (rng.random() < 0.25 and busiest > 0.5):
        rhythm = tuple(np.arange(0, bars[0].beats, 1 if is_walking else 0.5).tolist())
    off_root_probability = 0.9 if is_walking else rng.uniform(0, 0.7)
    notes = []
    for bar in bars:
        if rng.random() < 0.08:
            continue
        root = bar.triad(lowest)[0]
        for count, (start, end) in enumerate(bar.slots(rhythm, held)):
            key = root
            if count and rng.random() < off_root_probability:
                passing = bar.scale_note(bar.step_near(root) + int(rng.integers(-1, 6)))
                key = int(rng.choice([*bar.triad(lowest), root + 12, passing, passing]))
            if end - start > _SHORTEST and rng.random() > 0.06:
                notes.append(Note(start, end, max(key, 26), int(rng.integers(75, 120))))
    return notes


def chorale(
    bars: Sequence[Bar], spans: Sequence[Range], rng: np.random.Generator
) -> list[list[Note]]:
    """Voices from the lowest up, which move to near tones of each bar's chord, and breathe
    together at the end of a phrase. A bar here is one beat long.
    """
    voices: list[list[Note]] = [[] for _ in spans]
    keys = [float(np.mean(span)) for span in spans]
    pause = 0
    for bar in bars:
        pause = max(pause - 1, 0)
        if pause:
            for notes in voices:
                breath = rng.uniform(0.1, 0.4)
                end = bar.end - breath if pause == 1 else bar.end
                notes[-1] = notes[-1]._replace(end=end)
            continue
        taken: list[int] = []
        for number, (notes, span) in enumerate(zip(voices, spans, strict=True)):
            tones = np.array(bar.chord_tones(*span))
            cost = np.abs(np.abs(tones - keys[number]) - 1.5) + rng.uniform(0, 5, len(tones))
            cost[tones <= max(taken, default=0)] += 9  # voices should not cross
            cost[np.isin(tones % 12, np.mod(taken, 12))] += 3  # nor double each other
            if not taken:
                cost[tones % 12 != bar.triad(0)[0]] += 5  # the lowest prefers the root
            key = int(tones[np.argmin(cost)])
            taken.append(key)
            keys[number] = key
            velocity = int(rng.integers(70, 105))
            start = max(bar.start + rng.normal(0, 0.015), 0)
            if rng.random() < 0.22:
                passing = bar.scale_note(bar.step_near(key) + int(rng.choice((-1, 1))))
                halfway = (bar.start + bar.end) / 2
                notes.append(Note(start, halfway, key, velocity))
                start = halfway
                key = int(np.clip(passing, *span))
            notes.append(Note(start, bar.end - rng.choice((0, 0, 0, 0.04)), key, velocity))
        pause = int(rng.integers(2, 4)) if rng.random() < 0.12 else 0
    return voices
