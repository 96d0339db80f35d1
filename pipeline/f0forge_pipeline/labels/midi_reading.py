"""Reads the notes of a MIDI file, and the pitch bends that each channel plays them with."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mido
import numpy as np

from f0forge_pipeline import limits
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import require_file
from f0forge_pipeline.labels.source import Bend, Reading
from f0forge_pipeline.labels.types import Note

_DRUM_CHANNEL = 9
_FULL_BEND = 8192
_MPE_BEND_RANGE = 48

# Controllers.
_DATA, _DATA_FINE = 6, 38
_SUSTAIN_PEDAL = 64
_NRPN = (98, 99)
_RPN_FINE, _RPN = 100, 101
_RESET_CONTROLLERS = 121

# Registered parameters.
_BEND_RANGE, _FINE_TUNING, _COARSE_TUNING, _MPE_ZONE = (0, 0), (0, 1), (0, 2), (0, 6)
_NO_PARAMETER = (127, 127)


def read_notes(path: Path) -> list[Note]:
    """The notes of every part but the drums, held for as long as the sustain pedal holds them."""
    return list(read_midi(path, bend_range=0).notes)


def read_midi(path: Path, bend_range: float | None = None) -> Reading:
    """The notes stay on their keys. ``bend_range`` overrides the file's, and 0 ignores bends."""
    require_file(path, most_bytes=limits.MIDI_BYTES)
    try:
        with path.open("rb") as file:
            messages = list(mido.MidiFile(file=file, clip=True))
    except Exception as error:  # the parser has no error type of its own
        raise InputError(f"{path}: not a MIDI file, or damaged ({error!r}).") from None
    by_channel = defaultdict(list)
    for channel, note in _notes_played(messages):
        by_channel[channel].append(note)
    notes = sorted(note for played in by_channel.values() for note in played)
    if bend_range is None and path.stem.endswith("_basic_pitch"):
        bend_range = 0  # its bends put a note that is in tune a third of a semitone sharp
    changes = {} if bend_range == 0 else _pitch_changes(messages, bend_range)
    if not changes.keys() & by_channel.keys():
        return Reading(notes=notes)
    bends = []
    for channel, played in sorted(by_channel.items()):
        times, semitones = np.array(changes.get(channel, [])).reshape(-1, 2).T
        bends.append(Bend(played, times, semitones))
    return Reading(notes=notes, bends=bends)


def _notes_played(messages: Iterable[Any]) -> Iterator[tuple[int, Note]]:
    """Each note with its channel."""
    now, pedalled, released = 0.0, set[int](), set[tuple[int, int]]()
    sounding: dict[tuple[int, int], tuple[float, int]] = {}
    restruck: dict[tuple[int, int], float | None] = {}

    def end(keys: Iterable[tuple[int, int]]) -> Iterator[tuple[int, Note]]:
        for key in list(keys):
            released.discard(key)
            if key in sounding:
                start, velocity = sounding.pop(key)
                yield key[0], Note(start, now, key[1], velocity)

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


@dataclass
class _Channel:
    """What moves a channel's pitch. Ranges and tunings are in semitones.

    In MIDI Polyphonic Expression (MPE), a channel also bends with its zone's ``manager``.
    """

    wheel: float = 0
    bend_range: float = 2
    fine_tuning: float = 0
    coarse_tuning: float = 0
    parameter: tuple[int, int] = _NO_PARAMETER
    data: int = 0
    manager: "_Channel | None" = None

    def semitones(self, bend_range: float | None) -> float:
        bend = self.wheel * (bend_range or self.bend_range)
        if self.manager:
            bend += self.manager.wheel * self.manager.bend_range
        return bend + self.fine_tuning + self.coarse_tuning

    def control(self, number: int, value: int) -> None:
        if number == _RPN:
            self.parameter = (value, self.parameter[1])
        elif number == _RPN_FINE:
            self.parameter = (self.parameter[0], value)
        elif number in _NRPN:
            self.parameter = _NO_PARAMETER
        elif number == _RESET_CONTROLLERS:
            self.wheel, self.parameter = 0, _NO_PARAMETER
        elif number == _DATA:
            self.data = value
            self._set_parameter(value, 0)
        elif number == _DATA_FINE:
            self._set_parameter(self.data, value)

    def _set_parameter(self, coarse: int, fine: int) -> None:
        if self.parameter == _BEND_RANGE:
            self.bend_range = coarse + fine / 100
        elif self.parameter == _FINE_TUNING:
            self.fine_tuning = (coarse + fine / 128 - 64) / 64
        elif self.parameter == _COARSE_TUNING:
            self.coarse_tuning = coarse - 64


def _pitch_changes(
    messages: Iterable[Any], bend_range: float | None
) -> dict[int, list[tuple[float, float]]]:
    """For each channel that bends, the times at which its pitch moves and the semitones then."""
    now, channels = 0.0, [_Channel() for _ in range(16)]
    changes: dict[int, list[tuple[float, float]]] = defaultdict(list)
    latest = [0.0] * len(channels)
    for message in messages:
        now += message.time
        if message.type == "pitchwheel":
            channels[message.channel].wheel = message.pitch / _FULL_BEND
        elif message.type == "control_change":
            channels[message.channel].control(message.control, message.value)
            if message.control == _DATA and channels[message.channel].parameter == _MPE_ZONE:
                _set_zone(channels, message.channel, message.value)
        else:
            continue
        for number, channel in enumerate(channels):
            if number == message.channel or channel.manager:
                semitones = channel.semitones(bend_range)
                if semitones != latest[number]:
                    changes[number].append((now, semitones))
                    latest[number] = semitones
    return changes


def _set_zone(channels: list[_Channel], manager: int, n_members: int) -> None:
    """The first channel manages those above it, and the last those below it."""
    if manager not in (0, len(channels) - 1):
        return
    others = channels[1:] if manager == 0 else channels[-2::-1]
    for member in others[:n_members]:
        member.manager, member.bend_range = channels[manager], _MPE_BEND_RANGE
