"""The notes of a keyboard or guitar stem."""

import numpy as np

from f0forge_pipeline.config.params import TranscribeParams
from f0forge_pipeline.corpus.instruments import Instrument
from f0forge_pipeline.dsp.levels import is_silent
from f0forge_pipeline.labels.types import Note
from f0forge_pipeline.transcription.piano import transcribe_piano
from f0forge_pipeline.transcription.strums import transcribe_strums
from f0forge_pipeline.transcription.voicings import read_voicings

_PEAK = 0.5


def transcribe(
    y: np.ndarray, instrument: Instrument, params: TranscribeParams, rng: np.random.Generator
) -> tuple[list[Note], dict]:
    """The notes, and a record of how they were found."""
    if is_silent(y):
        return [], {"method": "silence"}
    y = y * (_PEAK / max(y.max(), -y.min()))  # madmom's models hear level
    if instrument.family == "keys":
        return transcribe_piano(y), {"method": "piano notes"}
    notes, chords = transcribe_strums(y, read_voicings(params.voicings), rng)
    return notes, {"method": "guitar strums", "chords": chords}
