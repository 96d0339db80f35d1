"""What a guitarist can hold: one note to a string, within the reach of one hand."""

from collections.abc import Iterable
from functools import lru_cache

from f0forge_pipeline.labels.types import Note

_TUNINGS = ((40, 45, 50, 55, 59, 64), (38, 45, 50, 55, 59, 64))  # standard, and drop D
_HIGHEST_FRET = 24
_STRETCH = 4  # in frets, from the lowest finger to the highest
_TOGETHER = 0.05  # notes that start within these seconds are one chord


def playable_on_guitar(notes: Iterable[Note], *, cents: float = 0) -> list[Note]:
    """The notes, cut so that those that sound at any moment can be held: six at most.

    A new note stops the older ones that are in its way. Of a chord that cannot be held, the
    highest notes go, since a transcriber's false notes are mostly overtones. So does any note
    that is off the fretboard. No onset or pitch changes.
    ``cents`` is the tuning, if the notes' pitches include it.
    """

    def key(note: Note) -> int:
        return round(note.midi - cents / 100)

    finished: list[Note] = []
    sounding: list[Note] = []
    for new in sorted(notes):
        now = new.start
        finished += [note for note in sounding if note.end <= now]
        rivals = [note for note in (*sounding, new) if note.end > now]
        chord = [note for note in rivals if now - note.start < _TOGETHER]
        older = [note for note in rivals if now - note.start >= _TOGETHER]
        chord.sort(key=lambda note: note.midi)
        older.sort(key=lambda note: -note.start)
        sounding = []
        for note in chord + older:
            if can_hold(tuple(sorted(map(key, [*sounding, note])))):
                sounding.append(note)
            elif now - note.start >= _TOGETHER:
                finished.append(note._replace(end=now))
    return sorted(finished + sounding)


@lru_cache(maxsize=1 << 16)
def can_hold(keys: tuple[int, ...]) -> bool:
    """Whether these MIDI keys can sound together, each on an open string or under the hand."""
    return any(_fits(keys, strings, ()) for strings in _TUNINGS)


def _fits(keys: tuple[int, ...], free_strings: tuple[int, ...], pressed: tuple[int, ...]) -> bool:
    if pressed and max(pressed) - min(pressed) > _STRETCH:
        return False
    if not keys:
        return True
    for string in free_strings:
        fret = keys[0] - string
        if 0 <= fret <= _HIGHEST_FRET:
            others = tuple(other for other in free_strings if other != string)
            if _fits(keys[1:], others, (*pressed, fret) if fret else pressed):
                return True
    return False
