"""Composes a short song for voice, bass, piano, guitar and drums."""

import numpy as np

from f0forge_pipeline.generation.backing import HAT, KICK, SNARE
from f0forge_pipeline.generation.bars import Bar
from f0forge_pipeline.labels.midi import without_overlaps
from f0forge_pipeline.labels.types import Note
from f0forge_pipeline.transcription.strums import Stroke, strum
from f0forge_pipeline.transcription.voicings import ROOTS, Voicings

_MINOR_DEGREES = (1, 2, 5)
_PROGRESSIONS = ((0, 4, 5, 3), (5, 3, 0, 4), (0, 5, 1, 4), (0, 3, 4, 3), (1, 4, 0, 5), (0, 2, 3, 4))
# Where notes start in a bar of four beats.
_RHYTHMS = (
    (0, 2),
    (0, 1, 2, 3),
    (0, 1.5, 2, 3),
    (0, 1.5, 3),
    (0, 1, 1.5, 2.5, 3),
    (0, 0.5, 1, 2, 3, 3.5),
)
_RESTING = 0.15


def compose(
    seconds: float, voice_centre: int, voicings: Voicings, rng: np.random.Generator
) -> dict[str, list[Note]]:
    """The notes of each part. Every part but the drums rests for a bar now and then."""
    beat, key = 60 / rng.uniform(76, 126), int(rng.integers(12))
    degrees = [d for i in rng.permutation(len(_PROGRESSIONS)) for d in _PROGRESSIONS[i]]
    n_bars = max(1, int((seconds - 0.6) / (4 * beat)))
    bars = [Bar(0.2 + 4 * beat * i, beat, key, degrees[i % len(degrees)]) for i in range(n_bars)]

    def playing() -> list[Bar]:
        return [bar for bar in bars if rng.random() > _RESTING] or bars

    parts = {
        "voice": _melody(playing(), voice_centre, rng),
        "bass": _bass(playing(), rng),
        "piano": _piano(playing(), rng),
        "guitar": _guitar(playing(), voicings, rng),
        "drums": _drums(bars, rng),
    }
    return {name: without_overlaps(notes) for name, notes in parts.items()}


def _rhythm(rng: np.random.Generator, busiest: int = len(_RHYTHMS)) -> tuple[float, ...]:
    return _RHYTHMS[rng.integers(busiest)]


def _melody(bars: list[Bar], centre: int, rng: np.random.Generator) -> list[Note]:
    """A walk on the scale that is drawn back to the middle of the voice."""
    home = bars[0].step_near(centre)
    notes, step = [], home
    for bar in bars:
        slots = bar.slots(_rhythm(rng), held=1)
        for start, end in slots[: -1 if rng.random() < 0.5 else None]:
            step += round(rng.normal((home - step) / 4, 1.7))
            notes.append(Note(start, end, bar.scale_note(step), int(rng.integers(80, 115))))
    return notes


def _bass(bars: list[Bar], rng: np.random.Generator) -> list[Note]:
    rhythm, lowest, notes = _rhythm(rng, 4), int(rng.integers(28, 38)), []
    for bar in bars:
        for count, (start, end) in enumerate(bar.slots(rhythm, held=0.9)):
            tone = rng.choice(3, p=(0.6, 0.15, 0.25)) if count else 0
            notes.append(Note(start, end, bar.triad(lowest)[tone], int(rng.integers(85, 110))))
    return notes


def _piano(bars: list[Bar], rng: np.random.Generator) -> list[Note]:
    """Block chords, or broken ones."""
    rhythm, lowest, notes = _rhythm(rng, 4), int(rng.integers(55, 70)), []
    for bar in bars:
        keys, velocity = sorted(bar.triad(lowest)), int(rng.integers(70, 100))
        if rng.random() < 0.6:
            slots = bar.slots(rhythm, held=0.92)
            notes += [Note(start, end, key, velocity) for start, end in slots for key in keys]
        else:
            slots = bar.slots((0, 1, 2, 3), held=1.4)
            order = [*keys, keys[0] + 12]
            notes += [Note(*slot, key, velocity) for slot, key in zip(slots, order, strict=True)]
    return notes


def _guitar(bars: list[Bar], voicings: Voicings, rng: np.random.Generator) -> list[Note]:
    rhythm, notes = _rhythm(rng, 4), []
    for bar in bars:
        quality = "min" if bar.degree in _MINOR_DEGREES else "maj"
        voicing = voicings[f"{ROOTS[bar.scale_note(bar.degree) % 12]}:{quality}"][0]
        for count, slot in enumerate(bar.slots(rhythm, held=0.95)):
            notes += strum(voicing, Stroke(*slot, rng.uniform(0.5, 1)), rng, down=count % 2 == 0)
    return notes


def _drums(bars: list[Bar], rng: np.random.Generator) -> list[Note]:
    pattern = {KICK: _rhythm(rng, 4), SNARE: (1, 3), HAT: tuple(np.arange(0, 4, 0.5))}
    return [
        Note(start, end, key, int(rng.integers(70, 110)))
        for bar in bars
        for key, rhythm in pattern.items()
        for start, end in bar.slots(rhythm, held=0.5)
    ]
