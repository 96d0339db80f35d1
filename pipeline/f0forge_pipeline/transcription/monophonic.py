"""The pitch line of a monophonic stem."""

import numpy as np

from f0forge_pipeline.config.params import AnnotateParams
from f0forge_pipeline.corpus.instruments import Instrument
from f0forge_pipeline.dsp.pyin import pyin
from f0forge_pipeline.grid import AUDIO_HOP, AUDIO_SR, FMIN, midi_to_hz
from f0forge_pipeline.labels.types import Pitches

_HOP = AUDIO_HOP // 2
_PAPER = {"fmin": FMIN, "fmax": 2093.0, "frame_length": 8192}


def track_line(
    y: np.ndarray, instrument: Instrument, activity: np.ndarray, params: AnnotateParams
) -> Pitches:
    """pYIN's line, less the frames in which the stem is not active."""
    settings = _PAPER if params.tracker == "fixed" else _settings_for(instrument)
    if params.backend == "librosa":
        import librosa

        f0 = librosa.pyin(y, sr=AUDIO_SR, hop_length=_HOP, **settings)[0]
    else:
        f0 = pyin(y, sr=AUDIO_SR, hop_length=_HOP, **settings)[0]
    return Pitches.from_line(f0[:: AUDIO_HOP // _HOP]).only(activity >= params.activity_threshold)


def _settings_for(instrument: Instrument) -> dict:
    fmin, fmax = midi_to_hz(instrument.notes).tolist()
    return {"fmin": fmin, "fmax": fmax, "frame_length": 4096 if fmin < 45 else 2048}
