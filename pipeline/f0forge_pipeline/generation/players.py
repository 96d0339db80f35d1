"""Turns notes into parts, on sound-font presets, made-up instruments or the synthetic singer."""

import atexit
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import scipy
import soxr

from f0forge_pipeline.generation import additive
from f0forge_pipeline.generation.expression import phrase
from f0forge_pipeline.generation.lines import Range
from f0forge_pipeline.generation.parts import Part, Role
from f0forge_pipeline.generation.voice import sing
from f0forge_pipeline.grid import AUDIO_SR, HOP, SR, fit_length, frame_count
from f0forge_pipeline.labels.midi import without_overlaps
from f0forge_pipeline.labels.types import Known, Note, Pitches
from f0forge_pipeline.synthesis.bank import bundled_font
from f0forge_pipeline.synthesis.fluid import (
    DRUM_BANK,
    AbsentPresetError,
    Player,
    Preset,
    open_preset,
)
from f0forge_pipeline.synthesis.probing import key_tones, pitch_errors

_MADE_UP = 0.45  # the share of sustained lines that no font plays
_KITS = (0, 8, 16, 25, 32, 40)
_LOADED = ExitStack()  # a worker keeps its presets: loading costs more than playing
atexit.register(_LOADED.close)

T = TypeVar("T")


class Sound(NamedTuple):
    """An instrument, its General MIDI programs, and how freely its pitch moves, from 0 to 1."""

    instrument: str
    programs: tuple[int, ...]
    span: Range
    freedom: float = 0
    plucked: bool = False


@dataclass(frozen=True)
class Studio:
    """What the players of one piece share. ``tuning`` is in semitones."""

    fonts: Sequence[Path]
    n_samples: int
    tuning: float
    rng: np.random.Generator

    @property
    def n_frames(self) -> int:
        return frame_count(self.n_samples, sr=SR)

    def any_of(self, choices: Sequence[T]) -> T:
        return choices[int(self.rng.integers(len(choices)))]

    def line(self, notes: Sequence[Note], sound: Sound, role: Role, level: float = 0) -> Part:
        if not notes:
            return self._part(np.zeros(0, np.float32), Known.from_notes([], 0), sound, role, level)
        ends = [note.start for note in notes[1:]] + [np.inf]
        notes = [n._replace(end=min(n.end, end)) for n, end in zip(notes, ends, strict=True)]
        if sound.instrument == "singer":
            y, pitches = sing(notes, self.n_samples * AUDIO_SR // SR, self.rng)
            label = Known(pitches, notes=tuple(notes))
            return self._part(soxr.resample(y, AUDIO_SR, SR), label, sound, role, level)
        shape = phrase(notes, self.n_frames, self.rng, freedom=sound.freedom, tuning=self.tuning)
        player = self._player(sound)
        if sound.freedom and (not player or self.rng.random() < _MADE_UP / (1 + sound.plucked)):
            y = additive.play(shape, self.rng, plucked=sound.plucked)
        elif player:
            y = player.render(notes, self.n_samples, cents=100 * shape.bend, sr=SR)
            y *= np.interp(np.arange(len(y)) / HOP, np.arange(self.n_frames), shape.gain)
        else:
            return self.line([], sound, role)
        label = Known(shape.pitches, notes=tuple(self._tuned(notes)))
        return self._part(y, label, sound, role, level)

    def chords(self, notes: Sequence[Note], sound: Sound, role: Role, level: float = 0) -> Part:
        if not (player := self._player(sound)):
            return self.line([], sound, role)
        notes = without_overlaps(n for n in notes if sound.span[0] <= n.midi <= sound.span[1])
        y = player.render(notes, self.n_samples, cents=100 * self.tuning, sr=SR)
        label = Known.from_notes(self._tuned(notes), self.n_frames)
        return self._part(y, label, sound, role, level)

    def drums(self, notes: Sequence[Note], level: float) -> Part:
        kit = Preset(self._font(), int(self.rng.choice(_KITS)), DRUM_BANK)
        player = _load(kit) or _load(Preset(bundled_font(), 0, DRUM_BANK))
        assert player
        y = player.render(notes, self.n_samples, cents=self.rng.uniform(-200, 200), sr=SR)
        return Part(y, Known(Pitches.union([], self.n_frames)), ("drum set",), level=level)

    def _tuned(self, notes: Sequence[Note]) -> list[Note]:
        return [note._replace(midi=note.midi + self.tuning) for note in notes]

    def _font(self) -> Path:
        return self.any_of(self.fonts)

    def _player(self, sound: Sound) -> Player | None:
        program = int(self.rng.choice(sound.programs))
        presets = (Preset(font, program) for font in (self._font(), *self.fonts))
        return next((_load(each) for each in presets if _in_tune(each, sound.span)), None)

    def _part(self, y: np.ndarray, label: Known, sound: Sound, role: Role, db: float) -> Part:
        y = fit_length(y.astype(np.float32), self.n_samples)
        if sound.instrument == "distorted electric guitar" and y.any():
            driven = np.tanh(y * (self.rng.uniform(0.3, 5) / y.std()))
            y = scipy.signal.sosfilt(
                scipy.signal.butter(2, self.rng.uniform(2500, 6000), fs=SR, output="sos"), driven
            )
        label = replace(label.excerpt(0, self.n_frames), sources=({"method": "composed"},))
        return Part(y.astype(np.float32), label, (sound.instrument,), role, db)


@cache
def _load(preset: Preset) -> Player | None:
    try:
        return _LOADED.enter_context(open_preset(preset))
    except AbsentPresetError:
        return None


@cache
def _in_tune(preset: Preset, span: Range) -> bool:
    """Some presets sound an octave from their keys, which would make every label wrong."""
    if not (player := _load(preset)):
        return False
    keys = np.linspace(*span, 7).round().astype(int).tolist()
    errors = pitch_errors(key_tones(player, keys), keys)
    return sum(abs(error) < 0.5 for error in errors.values()) >= len(keys) - 2
