"""The notes of a keyboard or guitar stem."""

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

# madmom's models hear level. The piano network adds fewer false notes to quiet input.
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


def transcribe(
    y: np.ndarray, instrument: Instrument, params: TranscribeParams, rng: np.random.Generator
) -> Transcription:
    if is_silent(y):
        return Transcription([], "silence")
    y = y * (_PEAK / max(y.max(), -y.min()))
    cents = estimate_tuning(y) if params.follow_tuning else 0
    # The models expect A = 440 Hz, so a stem in another tuning is played slower or faster.
    stretch = 2 ** (cents / 1200) if abs(cents) > _IN_TUNE_CENTS else 1
    if stretch != 1:
        y = soxr.resample(y, AUDIO_SR, AUDIO_SR * stretch)
    found = _keys(y, params) if instrument.family == "keys" else _guitar(y, params, rng)
    return found._replace(
        notes=[n._replace(start=n.start / stretch, end=n.end / stretch) for n in found.notes],
        cents=cents,
        chords=tuple(
            Chord(round(a / stretch, 3), round(b / stretch, 3), c) for a, b, c in found.chords
        ),
    )


def _keys(y: np.ndarray, params: TranscribeParams) -> Transcription:
    if params.piano == "adsr":
        notes = madmom_models.adsr_notes(madmom_models.piano_activations(y))
    else:
        notes = track_notes(
            madmom_models.piano_activations(_PIANO_GAIN * y), onset=0.7, sounding=0.4
        )
    return Transcription(with_velocities(notes, y), "piano notes")


def _guitar(y: np.ndarray, params: TranscribeParams, rng: np.random.Generator) -> Transcription:
    voicings = read_voicings(params.voicings)
    if params.guitar == "strums":
        notes, chords = transcribe_strums(y, voicings, rng)
        return Transcription(notes, "guitar strums", chords=tuple(chords))
    activations = madmom_models.piano_activations(_PIANO_GAIN * y)
    notes, chords = transcribe_guitar(y, activations, voicings, rng)
    return Transcription(notes, "guitar strums and notes", chords=tuple(chords))
