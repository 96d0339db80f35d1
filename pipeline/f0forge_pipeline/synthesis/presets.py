"""Which presets may join the bank, and what they make of notes."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from f0forge_pipeline.config.schema import Record
from f0forge_pipeline.dsp.levels import to_db
from f0forge_pipeline.dsp.timbre import mean_mfccs, mel_power
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.grid import AUDIO_SR
from f0forge_pipeline.labels.midi import without_overlaps
from f0forge_pipeline.labels.types import Note
from f0forge_pipeline.synthesis.bank import Font
from f0forge_pipeline.synthesis.fluid import AbsentPresetError, Preset, library, open_preset
from f0forge_pipeline.synthesis.probing import KEYS, Ring, key_tones, pitch_errors, rings

_SCALE = [48 + 12 * octave + step for octave in range(2) for step in (0, 2, 4, 5, 7, 9, 11)]
_CHORDS = ((40, 47, 52, 56, 59, 64), (45, 52, 57, 60, 64), (50, 57, 62, 66), (55, 62, 67, 71, 74))
PROBE = [
    *(Note(0.2 * i, 0.2 * (i + 1), key) for i, key in enumerate(_SCALE)),
    *(Note(3 + 0.75 * i, 3.7 + 0.75 * i, key) for i, keys in enumerate(_CHORDS) for key in keys),
]
_PROBE_SECONDS = 6

_MIDDLE_KEYS = range(40, 85)
_FEWEST_KEYS = 12
_IN_TUNE = 0.5  # semitones
_SHARE_IN_TUNE = 0.75
_LONGEST_RELEASE = 0.6


class Profile(Record):
    """``keys`` are those that sound their own pitch, and ``key_spectra`` their mel bands in dB.

    ``rings`` are measured at a few of the keys, and ``mfccs`` on the probe.
    """

    font: str
    program: int
    name: str
    instrument: str
    keys: tuple[int, ...]
    rings: tuple[Ring, ...]
    mfccs: tuple[float, ...]
    key_spectra: tuple[tuple[int, ...], ...]

    def playable(self, notes: Iterable[Note]) -> list[Note]:
        """The notes on usable keys, each released once it has died away."""
        kept = (note for note in without_overlaps(notes) if note.midi in self.keys)
        return [n._replace(end=min(n.end, n.start + (self._ring(n).decay or np.inf))) for n in kept]

    def as_heard(self, played: Iterable[Note]) -> list[Note]:
        """The notes with their releases: what labels them."""

        def end(note: Note) -> float:
            ring = self._ring(note)
            return min(note.end + ring.release, note.start + (ring.decay or np.inf))

        return without_overlaps(note._replace(end=end(note)) for note in played)

    def _ring(self, note: Note) -> Ring:
        return min(self.rings, key=lambda ring: abs(ring.key - note.midi))


class Rejection(Record):
    font: str
    program: int | None = None
    reason: str


class Survey(Record):
    """A font's presets: those that joined the bank, and those left out."""

    profiles: tuple[Profile, ...] = ()
    rejections: tuple[Rejection, ...] = ()


def survey_font(font: Font) -> Survey:
    library()  # its absence is no fault of the font
    profiles, rejections = [], []
    for instrument, programs in font.programs.items():
        for program in programs:
            try:
                result = _examine(font.file, program, instrument)
            except AbsentPresetError:
                result = "the font has no such program"
            except InputError:
                reason = "not a sound font, or damaged"
                return Survey(rejections=(Rejection(font=font.file.name, reason=reason),))
            if isinstance(result, str):
                rejections.append(Rejection(font=font.file.name, program=program, reason=result))
            else:
                profiles.append(result)
    return Survey(profiles=tuple(profiles), rejections=tuple(rejections))


def _examine(font: Path, program: int, instrument: str) -> Profile | str:
    """The preset's profile, or the reason to leave it out."""
    with open_preset(Preset(font, program)) as player:
        errors = pitch_errors(tones := key_tones(player))
        middle = np.array([error for key, error in errors.items() if key in _MIDDLE_KEYS])
        if len(middle) < _FEWEST_KEYS:
            return "it is silent on most keys"
        if np.mean(np.abs(middle) < _IN_TUNE) < _SHARE_IN_TUNE:
            offset = np.median(middle[np.abs(middle) >= _IN_TUNE])
            return f"it sounds {offset:+.1f} semitones from the notes that it is given"
        keys = [key for key, error in errors.items() if abs(error) < _IN_TUNE]
        measured = rings(player, keys[7::16])
        if (release := np.median([ring.release for ring in measured])) > _LONGEST_RELEASE:
            return f"its notes ring on for {release:.1f} s after their release"
        mfccs = mean_mfccs(player.render(PROBE, _PROBE_SECONDS * AUDIO_SR))
    spectra = np.array([mel_power(tones[KEYS.index(key)]) for key in keys])
    return Profile(
        font=font.name,
        program=program,
        name=player.name,
        instrument=instrument,
        keys=tuple(keys),
        rings=tuple(measured),
        mfccs=tuple(mfccs.tolist()),
        key_spectra=np.rint(to_db(spectra)).astype(int).tolist(),
    )
