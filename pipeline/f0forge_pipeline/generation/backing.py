"""Composes the parts that play several notes at once: keyboards, pads and drums."""

from collections.abc import Sequence

import numpy as np

from f0forge_pipeline.generation.bars import Bar, draw_rhythm
from f0forge_pipeline.generation.lines import tune
from f0forge_pipeline.labels.types import Note

KICK, SNARE, HAT = 36, 38, 42
_CRASH = 49

_RESTING = 0.1
LONGEST_RING = 2.5


def played_bars(bars: Sequence[Bar], rng: np.random.Generator) -> list[Bar]:
    return [bar for bar in bars if rng.random() > _RESTING]


def chords(
    bars: Sequence[Bar], rng: np.random.Generator, *, low: int, density: float, broken: bool = False
) -> list[Note]:
    """Block chords, or broken ones whose notes ring on as under a pedal."""
    rhythm = draw_rhythm(bars[0], density, rng)
    held = rng.choice((1, 0.95, 0.8, 0.5))
    size = int(rng.integers(2, 6))
    level = rng.uniform(50, 100)
    spacing = 2 if low < 45 and not broken else 1  # a low block chord skips every other tone
    notes = []
    for bar in played_bars(bars, rng):
        keys = bar.chord_tones(low, low + 28)[::spacing][:size]
        if rng.random() < 0.2:
            keys.append(bar.scale_note(bar.step_near(keys[-1]) + int(rng.integers(1, 3))))
        for count, (start, end) in enumerate(bar.slots(rhythm, held if density else 1)):
            if density:  # only a pad sounds for ever
                end = min(bar.end if broken and held > 0.9 else end, start + LONGEST_RING)
            struck = [keys[count % len(keys)]] if broken else keys
            for key in struck:
                late = rng.uniform(0, 0.02)
                notes.append(Note(start + late, end, key, int(level + rng.integers(-12, 13))))
    return notes


def two_hands(bars: Sequence[Bar], rng: np.random.Generator) -> list[Note]:
    """A tune, at times in thirds or octaves, over chords and a few deep notes."""
    right = tune(bars, (58, 96), rng, resting=0.08)
    doubled = int(rng.choice((0, 0, -3, -9, -12)))
    notes = right + [note._replace(midi=note.midi + doubled) for note in right if doubled]
    broken = rng.random() < 0.5
    density = rng.uniform(0.4, 0.9) if broken else rng.uniform(0.05, 0.5)
    notes += chords(bars, rng, low=int(rng.integers(38, 56)), density=density, broken=broken)
    lowest = int(rng.integers(26, 42))
    if rng.random() < 0.5:
        for bar in bars:
            end = min(bar.end, bar.start + LONGEST_RING)
            notes.append(Note(bar.start, end, bar.triad(lowest)[0], int(rng.integers(60, 100))))
    return notes


def drums(bars: Sequence[Bar], rng: np.random.Generator) -> list[Note]:
    """A beat, with a crash or a fill on the toms now and then."""
    first, cymbal = bars[0], int(rng.choice((HAT, HAT, 46, 51, 54)))
    pattern = {
        KICK: draw_rhythm(first, rng.uniform(0.15, 0.45), rng),
        SNARE + 2 * int(rng.integers(2)): tuple(range(1, first.beats, 2)),
        cymbal: tuple(np.arange(0, first.beats, rng.choice((1, 0.5, 0.5))).tolist()),
    }
    notes = []
    for bar in bars:
        played = dict(pattern)
        if rng.random() < 0.2:
            played[_CRASH] = (0,)
        if rng.random() < 0.25:
            played[int(rng.choice((41, 43, 45, 47, 50)))] = draw_rhythm(bar, 0.4, rng)
        notes += [
            Note(start, end, key, int(rng.integers(65, 120)))
            for key, rhythm in played.items()
            for start, end in bar.slots(rhythm, held=0.5)
        ]
    return notes
