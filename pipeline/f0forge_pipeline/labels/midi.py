"""Writes notes as MIDI files, with a track and a channel for each part."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from heapq import merge
from itertools import cycle, groupby
from pathlib import Path
from typing import Any

import numpy as np

from f0forge_pipeline.errors import InputError
from f0forge_pipeline.labels.notes import to_notes as to_notes  # programs import it from here
from f0forge_pipeline.labels.source import Bend
from f0forge_pipeline.labels.types import Note

DEFAULT_TEMPO = 120.0

_TEMPO_RANGE = (20, 400)
_TICKS_PER_BEAT = 1000  # half a millisecond a tick, at the default tempo
_SHORTEST_NOTE = 0.005
_PROGRAMS = {"melody": 73, "bass": 33, "vocal": 53, "guitar": 25, "other": 48}
_CHANNELS = [channel for channel in range(16) if channel != 9]  # which plays drums

_FULL_BEND = 8192
_USUAL_BEND_RANGE = 2  # semitones. Some players have it whatever a file says
_BEND_OVERSHOOT = 0.1  # is cut off, rather than widen the range for it
# The order of events that share a tick.
_NOTE_OFF, _WHEEL, _NOTE_ON = range(3)


def without_overlaps(notes: Iterable[Note]) -> list[Note]:
    """End each note where the next of its pitch starts: one key cannot sound twice at once."""
    kept = []
    by_pitch = sorted(notes, key=lambda note: (note.midi, note.start, note.end))
    for _, group in groupby(by_pitch, key=lambda note: note.midi):
        same = list(group)
        limits = [note.start for note in same[1:]] + [float("inf")]
        kept += [n._replace(end=min(n.end, end)) for n, end in zip(same, limits, strict=True)]
    return sorted(note for note in kept if note.end - note.start >= _SHORTEST_NOTE)


def check_tempo(tempo: float) -> None:
    low, high = _TEMPO_RANGE
    if not low <= tempo <= high:
        raise InputError(f"The tempo is {tempo:g}. Give {low} to {high} beats a minute.")


def write_midi(path: Path, parts: Mapping[str, Iterable[Note]]) -> None:
    """Write a track for each named part."""
    tracks = {name: Bend(list(notes), np.zeros(0), np.zeros(0)) for name, notes in parts.items()}
    write_tracks(path, tracks)


def write_tracks(
    path: Path, tracks: Mapping[str, Bend], *, tempo: float = DEFAULT_TEMPO, text: str = ""
) -> None:
    """The same, with pitch bends. Notes keep their times in seconds, whatever the ``tempo``."""
    import mido

    beat_microseconds = mido.bpm2tempo(tempo)
    heading = [mido.MetaMessage("set_tempo", tempo=beat_microseconds)]
    heading.append(mido.MetaMessage("time_signature"))
    if text:
        heading.append(mido.MetaMessage("text", text=text))
    ticks_per_second = _TICKS_PER_BEAT * 1e6 / beat_microseconds
    messages = [
        _LazyTrack(name, track, channel, ticks_per_second)
        for (name, track), channel in zip(tracks.items(), cycle(_CHANNELS))
    ]
    midi = mido.MidiFile(ticks_per_beat=_TICKS_PER_BEAT, tracks=[heading, *messages])
    with path.open("wb") as file:
        midi.save(file=file)


@dataclass(frozen=True)
class _LazyTrack:
    """Its messages are made as they are written: an hour's would take hundreds of megabytes.

    A generator would not do, since some versions of mido read a track twice.
    """

    name: str
    track: Bend
    channel: int
    ticks_per_second: float

    def __iter__(self) -> Iterator[Any]:
        return _messages(self.name, self.track, self.channel, self.ticks_per_second)


def _messages(name: str, track: Bend, channel: int, ticks_per_second: float) -> Iterator[Any]:
    from mido import Message, MetaMessage

    yield MetaMessage("track_name", name=name)
    yield Message("program_change", channel=channel, program=_PROGRAMS.get(name, 0))
    wheel: Iterable[tuple[int, int, int, int]] = ()
    if track.notes and track.semitones.any():
        widest = float(np.abs(track.semitones).max())
        bend_range = max(math.ceil(widest - _BEND_OVERSHOOT), _USUAL_BEND_RANGE)
        # Choose registered parameter 0, set it, and choose none.
        for control, value in (
            (101, 0),
            (100, 0),
            (6, bend_range),
            (38, 0),
            (101, 127),
            (100, 127),
        ):
            yield Message("control_change", channel=channel, control=control, value=value)
        wheel = _wheel_events(track, bend_range, ticks_per_second)
    now = 0
    for tick, kind, value, velocity in merge(_key_events(track.notes, ticks_per_second), wheel):
        delta, now = tick - now, tick
        if kind == _WHEEL:
            yield Message("pitchwheel", channel=channel, pitch=value, time=delta)
        else:
            yield Message("note_on", channel=channel, note=value, velocity=velocity, time=delta)


def _key_events(notes: Iterable[Note], ticks_per_second: float) -> list[tuple[int, int, int, int]]:
    """Each is a tick, a kind, a key and a velocity. A velocity of 0 ends a note."""
    events = []
    for note in without_overlaps(note._replace(midi=round(note.midi)) for note in notes):
        start, end = (round(max(time, 0) * ticks_per_second) for time in (note.start, note.end))
        if start < end:
            events.append((start, _NOTE_ON, int(note.midi), int(note.velocity)))
            events.append((end, _NOTE_OFF, int(note.midi), 0))
    return sorted(events)


def _wheel_events(
    track: Bend, bend_range: int, ticks_per_second: float
) -> Iterator[tuple[int, int, int, int]]:
    ticks = np.rint(track.times * ticks_per_second).astype(int)
    values = np.clip(
        np.rint(track.semitones / bend_range * _FULL_BEND), -_FULL_BEND, _FULL_BEND - 1
    )
    is_last_of_tick = np.append(np.diff(ticks) > 0, True)
    for tick, value in zip(ticks[is_last_of_tick], values[is_last_of_tick], strict=True):
        yield int(tick), _WHEEL, int(value), 0
