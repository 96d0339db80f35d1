"""The guitar voicing dictionary, and the fretboard search that makes it.

``python -m f0forge_pipeline.transcription.voicings`` prints the dictionary.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Annotated

from pydantic import Field

from f0forge_pipeline.config.schema import Record, read_yaml, validate
from f0forge_pipeline.errors import check_version
from f0forge_pipeline.files import read_text

VERSION = 1
ROOTS = ("C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B")
QUALITIES = {
    "maj": (0, 4, 7),
    "min": (0, 3, 7),
    "aug": (0, 4, 8),
    "dim": (0, 3, 6),
    "sus2": (0, 2, 7),
    "sus4": (0, 5, 7),
    "maj6": (0, 4, 7, 9),
    "min6": (0, 3, 7, 9),
    "7": (0, 4, 7, 10),
    "maj7": (0, 4, 7, 11),
    "min7": (0, 3, 7, 10),
    "dim7": (0, 3, 6, 9),
    "hdim7": (0, 3, 6, 10),
    "5": (0, 7),
}
OPEN_STRINGS = (40, 45, 50, 55, 59, 64)

_HIGHEST_FRET = 14
_STRETCH = 3
_FINGERS = 4
_OPEN_POSITION = 4
_KEPT_PER_CHORD = 16

Voicing = tuple[int, ...]
Voicings = dict[str, tuple[Voicing, ...]]
_Key = Annotated[int, Field(ge=21, le=108)]


class _Dictionary(Record):
    version: int = 1
    chords: dict[str, tuple[Annotated[tuple[_Key, ...], Field(min_length=1)], ...]]


def read_voicings(path: Path) -> Voicings:
    return _parse(path, read_text(path))


@lru_cache(maxsize=1)
def _parse(path: Path, text: str) -> Voicings:
    """``text`` is the cache's key, so that a worker notices an edit."""
    dictionary = validate(_Dictionary, read_yaml(path), source=path)
    check_version(path, "voicing dictionary", dictionary.version, VERSION)
    return dictionary.chords


def nearest_voicing(candidates: Sequence[Voicing], previous: Voicing | None) -> Voicing:
    """The one that the fewest changed notes lead to. The first, easiest one starts a song."""
    if previous is None:
        return candidates[0]
    return min(candidates, key=lambda voicing: _edit_distance(previous, voicing))


def _edit_distance(a: Voicing, b: Voicing) -> float:
    """Moving a note costs its semitones, up to the 3 that adding or dropping one costs."""
    row = [3.0 * j for j in range(len(b) + 1)]
    for i, old in enumerate(a, 1):
        above, row = row, [3.0 * i]
        for j, new in enumerate(b, 1):
            row.append(min(above[j] + 3, row[-1] + 3, above[j - 1] + min(abs(old - new), 3)))
    return row[-1]


def search_fretboard() -> Voicings:
    """Root-position shapes on adjacent strings that one hand can hold, easiest first."""
    dictionary = {}
    for (root, name), (quality, intervals) in product(enumerate(ROOTS), QUALITIES.items()):
        shapes = sorted(_shapes(root, intervals))
        voicings = dict.fromkeys(notes for _, notes in shapes)
        dictionary[f"{name}:{quality}"] = tuple(voicings)[:_KEPT_PER_CHORD]
    return dictionary


def _shapes(root: int, intervals: tuple[int, ...]) -> Iterator[tuple[float, Voicing]]:
    tones = {(root + interval) % 12 for interval in intervals}
    # A four-note chord is still itself without its perfect fifth.
    needed = tones - {(root + 7) % 12} if len(intervals) == 4 else tones
    sizes = (2, 3) if len(intervals) == 2 else (3, 4, 5, 6)
    for lowest, size in product(range(4), sizes):
        strings = OPEN_STRINGS[lowest : lowest + size]
        if len(strings) < size:
            continue
        choices = [[f for f in range(_HIGHEST_FRET + 1) if (s + f) % 12 in tones] for s in strings]
        for frets in product(*choices):
            notes = tuple(string + fret for string, fret in zip(strings, frets, strict=True))
            in_order = list(notes) == sorted(set(notes)) and notes[0] % 12 == root
            if in_order and needed <= {note % 12 for note in notes} and _can_hold(frets):
                pressed = [fret for fret in frets if fret] or [0]
                yield min(pressed) / 2 + max(pressed) - min(pressed) - 1.5 * size, notes


def _can_hold(frets: tuple[int, ...]) -> bool:
    pressed = [fret for fret in frets if fret]
    if not pressed:
        return True
    low, high = min(pressed), max(pressed)
    if high - low > _STRETCH or (0 in frets and high > _OPEN_POSITION):
        return False
    can_bar = 0 not in frets[frets.index(low) :]
    return len(pressed) - (pressed.count(low) - 1 if can_bar else 0) <= _FINGERS


def _as_yaml(voicings: Voicings) -> str:
    head = (
        "# Guitar voicings in standard tuning, as MIDI notes, easiest first. Made by\n"
        "#   python -m f0forge_pipeline.transcription.voicings\n"
        f"version: {VERSION}\nchords:"
    )
    rows = (f'  "{chord}": {[list(v) for v in shapes]}' for chord, shapes in voicings.items())
    return "\n".join([head, *rows])


if __name__ == "__main__":
    print(_as_yaml(search_fretboard()))
