"""Writes notes as MIDI files."""

from collections.abc import Iterable, Mapping
from itertools import groupby
from pathlib import Path

from f0forge_pipeline.labels.notes import to_notes as to_notes  # programs import it from here
from f0forge_pipeline.labels.types import Note

_TICKS_PER_BEAT = 1000  # half a millisecond a tick, at the default tempo
_SHORTEST_NOTE = 0.005
_PROGRAMS = {"melody": 73, "bass": 33, "vocal": 53, "guitar": 25}


def without_overlaps(notes: Iterable[Note]) -> list[Note]:
    """End each note where the next of its pitch starts: one key cannot sound twice at once."""
    kept = []
    by_pitch = sorted(notes, key=lambda note: (note.midi, note.start, note.end))
    for _, group in groupby(by_pitch, key=lambda note: note.midi):
        same = list(group)
        limits = [note.start for note in same[1:]] + [float("inf")]
        kept += [n._replace(end=min(n.end, end)) for n, end in zip(same, limits, strict=True)]
    return sorted(note for note in kept if note.end - note.start >= _SHORTEST_NOTE)


def write_midi(path: Path, parts: Mapping[str, Iterable[Note]]) -> None:
    """Write a track for each named part."""
    import pretty_midi

    midi = pretty_midi.PrettyMIDI(resolution=_TICKS_PER_BEAT)
    for name, notes in parts.items():
        part = pretty_midi.Instrument(_PROGRAMS.get(name, 0), name=name)
        keys = (note._replace(midi=round(note.midi)) for note in notes)
        part.notes = [
            pretty_midi.Note(note.velocity, note.midi, note.start, note.end)
            for note in without_overlaps(keys)
        ]
        midi.instruments.append(part)
    with path.open("wb") as file:
        midi.write(file)
