"""What is measured of each preset, and the choice of one for a stem."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from f0forge_pipeline.config.schema import Record
from f0forge_pipeline.dsp.timbre import mean_mfccs, nearest_timbre
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.grid import AUDIO_SR
from f0forge_pipeline.labels.types import Note
from f0forge_pipeline.synthesis.bank import Font
from f0forge_pipeline.synthesis.fluid import AbsentPresetError, Preset, open_preset

_SCALE = [48 + 12 * octave + step for octave in range(2) for step in (0, 2, 4, 5, 7, 9, 11)]
_CHORDS = ((40, 47, 52, 56, 59, 64), (45, 52, 57, 60, 64), (50, 57, 62, 66), (55, 62, 67, 71, 74))
_PROBE = [
    *(Note(0.2 * i, 0.2 * (i + 1), key) for i, key in enumerate(_SCALE)),
    *(Note(3 + 0.75 * i, 3.7 + 0.75 * i, key) for i, keys in enumerate(_CHORDS) for key in keys),
]
_PROBE_SECONDS = 6


class Profile(Record):
    font: str
    program: int
    name: str
    instrument: str
    mfccs: tuple[float, ...]


class Rejection(Record):
    font: str
    program: int | None = None
    reason: str


class Survey(Record):
    """A font's presets: those that joined the bank, and those left out."""

    profiles: tuple[Profile, ...] = ()
    rejections: tuple[Rejection, ...] = ()


def survey_font(font: Font) -> Survey:
    profiles, rejections = [], []
    for instrument, programs in font.programs.items():
        for program in programs:
            try:
                profiles.append(_profile(font.file, program, instrument))
            except AbsentPresetError:
                reason = "the font has no such program"
                rejections.append(Rejection(font=font.file.name, program=program, reason=reason))
            except InputError:
                reason = "not a sound font, or damaged"
                return Survey(rejections=(Rejection(font=font.file.name, reason=reason),))
    return Survey(profiles=tuple(profiles), rejections=tuple(rejections))


def _profile(font: Path, program: int, instrument: str) -> Profile:
    with open_preset(Preset(font, program)) as player:
        mfccs = mean_mfccs(player.render(_PROBE, _PROBE_SECONDS * AUDIO_SR))
    return Profile(
        font=font.name,
        program=program,
        name=player.name,
        instrument=instrument,
        mfccs=tuple(mfccs.tolist()),
    )


def match_preset(y: np.ndarray, candidates: Sequence[Profile]) -> Profile:
    return candidates[nearest_timbre(mean_mfccs(y), np.array([c.mfccs for c in candidates]))]
