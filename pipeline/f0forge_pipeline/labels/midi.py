"""Notes to and from MIDI files."""

from collections.abc import Iterable, Mapping
from itertools import groupby
from pathlib import Path

import numpy as np
import pretty_midi

from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import require_file
from f0forge_pipeline.grid import FRAME_SECONDS, hz_to_midi
from f0forge_pipeline.labels.types import Note, Pitches, runs

_TICKS_PER_BEAT = 1000  # half a millisecond a tick, at the default tempo
_SHORTEST_NOTE = 0.005
_FLICKER_FRAMES = 4


def without_overlaps(notes: Iterable[Note]) -> list[Note]:
    """End each note where the next of its pitch starts: one key cannot sound twice at once."""
    kept = []
    by_pitch = sorted(notes, key=lambda note: (note.midi, note.start, note.end))
    for _, group in groupby(by_pitch, key=lambda note: note.midi):
        same = list(group)
        limits = [note.start for note in same[1:]] + [float("inf")]
        kept += [n._replace(end=min(n.end, end)) for n, end in zip(same, limits, strict=True)]
    return sorted(note for note in kept if note.end - note.start >= _SHORTEST_NOTE)


def to_notes(pitches: Pitches) -> list[Note]:
    """Round to keys. Gaps and notes under about 50 ms are flicker, and are smoothed away."""
    frames, voices = np.nonzero(pitches.hz)
    keys = np.clip(np.rint(hz_to_midi(pitches.hz[frames, voices])), 0, 127).astype(int)
    notes = []
    for key in np.unique(keys).tolist():
        held = np.zeros(len(pitches), bool)
        held[frames[keys == key]] = True
        for start, end in runs(~held):
            held[start:end] = end - start < _FLICKER_FRAMES and start > 0 and end < len(held)
        spans = [(start, end) for start, end in runs(held) if end - start > _FLICKER_FRAMES]
        notes += [Note(start * FRAME_SECONDS, end * FRAME_SECONDS, key) for start, end in spans]
    return sorted(notes)


def read_notes(path: Path) -> list[Note]:
    """The notes of every part but the drums."""
    require_file(path)
    try:
        with path.open("rb") as file:
            parts = pretty_midi.PrettyMIDI(file).instruments
    except Exception as error:  # the parser has no error type of its own
        raise InputError(f"{path}: not a MIDI file, or damaged ({error}).") from None
    notes = (note for part in parts if not part.is_drum for note in part.notes)
    return sorted(Note(note.start, note.end, note.pitch, note.velocity) for note in notes)


def write_midi(path: Path, parts: Mapping[str, Iterable[Note]]) -> None:
    """Write a track for each named part."""
    midi = pretty_midi.PrettyMIDI(resolution=_TICKS_PER_BEAT)
    for name, notes in parts.items():
        part = pretty_midi.Instrument(0, name=name)
        keys = (note._replace(midi=round(note.midi)) for note in notes)
        part.notes = [
            pretty_midi.Note(note.velocity, note.midi, note.start, note.end)
            for note in without_overlaps(keys)
        ]
        midi.instruments.append(part)
    with path.open("wb") as file:
        midi.write(file)
