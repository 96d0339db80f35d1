"""The notes of a keyboard or guitar stem."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import soxr

from f0forge_pipeline.config.params import TranscribeParams
from f0forge_pipeline.dsp.levels import is_silent
from f0forge_pipeline.dsp.tuning import estimate_tuning
from f0forge_pipeline.grid import AUDIO_SR
from f0forge_pipeline.instruments.taxonomy import Instrument
from f0forge_pipeline.labels.types import Note
from f0forge_pipeline.transcription import madmom_models
from f0forge_pipeline.transcription.guitar import transcribe_guitar
from f0forge_pipeline.transcription.notes import track_notes
from f0forge_pipeline.transcription.strums import Chord, transcribe_strums
from f0forge_pipeline.transcription.velocities import with_velocities
from f0forge_pipeline.transcription.voicings import read_voicings

# madmom's models are sensitive to level. The piano network adds fewer false notes to quiet input.
_PEAK = 0.5
_PIANO_GAIN = 0.3
_IN_TUNE_CENTS = 12


class Transcription(NamedTuple):
    """The notes are whole keys, and sound ``cents`` above them."""

    notes: list[Note]
    method: str
    cents: float = 0
    chords: tuple[Chord, ...] = ()

    @property
    def record(self) -> dict:
        return {"method": self.method, "cents": self.cents, "chords": self.chords}


class TunedStem:
    """A stem as madmom's models want it: at a set level, and at A = 440 Hz.

    One in another tuning is played slower or faster, so its times are ``stretch`` times its own.
    """

    def __init__(self, y: np.ndarray, params: TranscribeParams) -> None:
        y = y * (_PEAK / max(y.max(), -y.min()))
        self.cents = estimate_tuning(y) if params.follow_tuning else 0
        self.stretch = 2 ** (self.cents / 1200) if abs(self.cents) > _IN_TUNE_CENTS else 1
        self.y = y if self.stretch == 1 else soxr.resample(y, AUDIO_SR, AUDIO_SR * self.stretch)

    @cached_property
    def activations(self) -> np.ndarray:
        return madmom_models.piano_activations(_PIANO_GAIN * self.y)

    def in_own_time(self, notes: Iterable[Note]) -> list[Note]:
        return [n._replace(start=n.start / self.stretch, end=n.end / self.stretch) for n in notes]


def transcribe(
    y: np.ndarray, instrument: Instrument, params: TranscribeParams, rng: np.random.Generator
) -> Transcription:
    if is_silent(y):
        return Transcription([], "silence")
    return transcribe_tuned(TunedStem(y, params), instrument, params, rng)


def transcribe_tuned(
    stem: TunedStem, instrument: Instrument, params: TranscribeParams, rng: np.random.Generator
) -> Transcription:
    found = _guitar(stem, params, rng) if instrument.family == "guitar" else _keys(stem, params)
    chords = tuple(
        Chord(round(start / stem.stretch, 3), round(end / stem.stretch, 3), label)
        for start, end, label in found.chords
    )
    return found._replace(notes=stem.in_own_time(found.notes), cents=stem.cents, chords=chords)


def _keys(stem: TunedStem, params: TranscribeParams) -> Transcription:
    if params.piano == "adsr":
        notes = madmom_models.adsr_notes(madmom_models.piano_activations(stem.y))
    else:
        notes = track_notes(stem.activations, onset=0.7, sounding=0.4)
    return Transcription(with_velocities(notes, stem.y), "piano notes")


def _guitar(stem: TunedStem, params: TranscribeParams, rng: np.random.Generator) -> Transcription:
    voicings = read_voicings(params.voicings)
    if params.guitar == "strums":
        notes, chords = transcribe_strums(stem.y, voicings, rng)
        return Transcription(notes, "guitar strums", chords=tuple(chords))
    notes, chords = transcribe_guitar(stem.y, stem.activations, voicings, rng)
    return Transcription(notes, "guitar strums and notes", chords=tuple(chords))
