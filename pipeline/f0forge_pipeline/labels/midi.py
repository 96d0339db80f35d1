"""Notes to and from MIDI files."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

import mido

from f0forge_pipeline import limits
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import require_file
from f0forge_pipeline.labels.notes import to_notes as to_notes  # programs import it from here
from f0forge_pipeline.labels.types import Note

log = logging.getLogger(__name__)

_TICKS_PER_BEAT = 1000  # half a millisecond a tick, at the default tempo
_SHORTEST_NOTE = 0.005
_DRUM_CHANNEL = 9
_SUSTAIN_PEDAL = 64
_QUARTER_TONE_BEND = 2048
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


def read_notes(path: Path) -> list[Note]:
    """The notes of every part but the drums, held for as long as the sustain pedal holds them."""
    require_file(path, most_bytes=limits.MIDI_BYTES)
    try:
        with path.open("rb") as file:
            messages = list(mido.MidiFile(file=file, clip=True))
    except Exception as error:  # the parser has no error type of its own
        raise InputError(f"{path}: not a MIDI file, or damaged ({error!r}).") from None
    if any(m.type == "pitchwheel" and abs(m.pitch) > _QUARTER_TONE_BEND for m in messages):
        log.warning("%s has pitch bends, which its labels do not follow.", path.name)
    return sorted(_notes_played(messages))


def _notes_played(messages: Iterable[Any]) -> Iterator[Note]:
    now, pedalled, released = 0.0, set[int](), set[tuple[int, int]]()
    sounding: dict[tuple[int, int], tuple[float, int]] = {}
    restruck: dict[tuple[int, int], float | None] = {}

    def end(keys: Iterable[tuple[int, int]]) -> Iterator[Note]:
        for key in list(keys):
            released.discard(key)
            if key in sounding:
                start, velocity = sounding.pop(key)
                yield Note(start, now, key[1], velocity)

    for message in messages:
        now += message.time
        if message.is_cc(_SUSTAIN_PEDAL):
            if message.value >= 64:
                pedalled.add(message.channel)
            else:
                pedalled.discard(message.channel)
                yield from end(key for key in released if key[0] == message.channel)
        elif message.type in ("note_on", "note_off") and message.channel != _DRUM_CHANNEL:
            key = (message.channel, message.note)
            if message.type == "note_on" and message.velocity:
                restruck[key] = now if key in sounding and key not in released else None
                yield from end([key])
                sounding[key] = (now, message.velocity)
            elif restruck.pop(key, None) == now:
                continue  # some files end a note just after they strike its key again
            elif message.channel in pedalled:
                released.add(key)
            else:
                yield from end([key])
    yield from end(sounding)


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
