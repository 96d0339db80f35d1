"""Turns notes into parts, on presets, SFZ libraries, made-up instruments or a synthetic singer."""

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
from f0forge_pipeline.generation.expression import Phrasing, phrase
from f0forge_pipeline.generation.lines import Range
from f0forge_pipeline.generation.noise import unsteady_noise
from f0forge_pipeline.generation.parts import Part, Role
from f0forge_pipeline.generation.plucked import pluck
from f0forge_pipeline.generation.voice import sing
from f0forge_pipeline.grid import AUDIO_SR, SR, fit_length, frame_count, frames_to_samples
from f0forge_pipeline.instruments.taxonomy import INSTRUMENTS
from f0forge_pipeline.labels.midi import without_overlaps
from f0forge_pipeline.labels.types import Known, Note, Pitches
from f0forge_pipeline.synthesis.amplifier import ELECTRIC_GUITARS, amplify, random_amplifier
from f0forge_pipeline.synthesis.bank import bundled_font
from f0forge_pipeline.synthesis.fluid import (
    DRUM_BANK,
    AbsentPresetError,
    Player,
    Preset,
    open_preset,
)
from f0forge_pipeline.synthesis.presets import Profile
from f0forge_pipeline.synthesis.probing import key_tones, pitch_errors
from f0forge_pipeline.synthesis.sfizz import SfzPlayer
from f0forge_pipeline.synthesis.sfz_files import read_sfz
from f0forge_pipeline.transcription.fretboard import playable_on_guitar

_MADE_UP = 0.45  # the share of sustained lines that no font plays
_MADE_UP_GUITARS = 0.4  # and that of acoustic guitars' parts
_SAMPLED = 0.5  # the share of parts that an SFZ library plays, if their instrument has one
_LEAST_COVERAGE = 0.9  # of a part's notes that a library must have keys for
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
    """What the players of one piece share. ``tuning`` is in semitones.

    ``libraries`` are SFZ files with their profiles. ``amplifier`` and ``playable`` are the
    parameters of those names.
    """

    fonts: Sequence[Path]
    n_samples: int
    tuning: float
    rng: np.random.Generator
    libraries: Sequence[tuple[Path, Profile]] = ()
    amplifier: bool = True
    playable: bool = True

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
        if library := self._library(sound, notes):
            return self._part(*self._sampled_line(notes, sound, *library), sound, role, level)
        shape = phrase(notes, self.n_frames, self.rng, freedom=sound.freedom, tuning=self.tuning)
        player = self._player(sound)
        if sound.freedom and (not player or self.rng.random() < _MADE_UP / (1 + sound.plucked)):
            y = additive.play(shape, self.rng, plucked=sound.plucked)
        elif player:
            y = self._phrased(player, notes, shape)
        else:
            return self.line([], sound, role)
        label = Known(shape.pitches, notes=tuple(self._tuned(notes)))
        return self._part(y, label, sound, role, level)

    def chords(self, notes: Sequence[Note], sound: Sound, role: Role, level: float = 0) -> Part:
        notes = without_overlaps(n for n in notes if sound.span[0] <= n.midi <= sound.span[1])
        if self.playable and INSTRUMENTS[sound.instrument].family == "guitar":
            notes = playable_on_guitar(notes)
        if sound.instrument == "acoustic guitar" and self.rng.random() < _MADE_UP_GUITARS:
            return self._part(*self._plucked(notes), sound, role, level)
        player: Player | SfzPlayer | None
        if library := self._library(sound, notes):
            player, profile = library
            notes = profile.playable(notes)
            heard = profile.as_tuned(notes, 100 * self.tuning)
        else:
            player, heard = self._player(sound), self._tuned(notes)
        if not player:
            return self.line([], sound, role)
        y = player.render(notes, self.n_samples, cents=100 * self.tuning, sr=SR)
        return self._part(y, Known.from_notes(heard, self.n_frames), sound, role, level)

    def drums(self, notes: Sequence[Note], level: float) -> Part:
        kit = Preset(self._font(), int(self.rng.choice(_KITS)), DRUM_BANK)
        player = _load(kit) or _load(Preset(bundled_font(), 0, DRUM_BANK))
        assert player
        y = player.render(notes, self.n_samples, cents=self.rng.uniform(-200, 200), sr=SR)
        return Part(y, Known(Pitches.union([], self.n_frames)), ("drum set",), level=level)

    def noise(self, level: float = 0) -> Part:
        y = unsteady_noise(self.n_samples, self.rng)
        no_pitch = Known(Pitches.union([], self.n_frames))
        return Part(y, no_pitch, ("auxiliary percussion",), level=level)

    def _plucked(self, notes: Sequence[Note]) -> tuple[np.ndarray, Known]:
        """On a made-up guitar, each of whose frets is a little out of tune."""
        errors = self.rng.normal(0, self.rng.uniform(0.02, 0.09), 128)
        heard = [n._replace(midi=n.midi + self.tuning + errors[round(n.midi)]) for n in notes]
        return pluck(heard, self.n_samples, self.rng), Known.from_notes(heard, self.n_frames)

    def _phrased(
        self, player: Player | SfzPlayer, notes: Sequence[Note], shape: Phrasing
    ) -> np.ndarray:
        y = player.render(notes, self.n_samples, cents=100 * shape.bend, sr=SR)
        y *= frames_to_samples(shape.gain, len(y))
        return y

    def _sampled_line(
        self, notes: Sequence[Note], sound: Sound, player: SfzPlayer, profile: Profile
    ) -> tuple[np.ndarray, Known]:
        notes = profile.playable(notes)
        shape = phrase(notes, self.n_frames, self.rng, freedom=sound.freedom, tuning=self.tuning)
        sounded = np.array([note.midi for note in profile.as_tuned(notes, 0)])
        pitches = shape._replace(key=sounded[shape.note]).pitches
        label = Known(pitches, notes=tuple(profile.as_tuned(notes, 100 * self.tuning)))
        return self._phrased(player, notes, shape), label

    def _library(self, sound: Sound, notes: Sequence[Note]) -> tuple[SfzPlayer, Profile] | None:
        """Now and then, an SFZ library of this instrument that has keys for the notes."""
        instruments = {sound.instrument}
        if sound.instrument == "distorted electric guitar":
            instruments.add("clean electric guitar")
        fitting = [
            (file, profile)
            for file, profile in self.libraries
            if profile.instrument in instruments
            and len(profile.playable(notes)) > _LEAST_COVERAGE * len(notes)
        ]
        if not fitting or self.rng.random() > _SAMPLED:
            return None
        file, profile = self.any_of(fitting)
        return SfzPlayer(read_sfz(file), profile.name), profile

    def _tuned(self, notes: Sequence[Note]) -> list[Note]:
        return [note._replace(midi=note.midi + self.tuning) for note in notes]

    def _font(self) -> Path:
        return self.any_of(self.fonts)

    def _player(self, sound: Sound) -> Player | None:
        if not self.fonts:
            return None
        program = int(self.rng.choice(sound.programs))
        presets = (Preset(font, program) for font in (self._font(), *self.fonts))
        return next((_load(each) for each in presets if _in_tune(each, sound.span)), None)

    def _part(self, y: np.ndarray, label: Known, sound: Sound, role: Role, db: float) -> Part:
        y = fit_length(y.astype(np.float32), self.n_samples)
        distorted = sound.instrument == "distorted electric guitar"
        if self.amplifier and sound.instrument in ELECTRIC_GUITARS and y.any():
            amplifier = random_amplifier(self.rng, distorted=distorted)
            y = amplify(y, amplifier, label.pitches.voiced, sr=SR)
        elif distorted and y.any():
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
