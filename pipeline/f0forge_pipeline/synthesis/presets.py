"""Which presets may join the bank, and what they make of notes."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile
from pydantic import Field

from f0forge_pipeline.config.schema import Record
from f0forge_pipeline.dsp.levels import to_db
from f0forge_pipeline.dsp.timbre import mean_mfccs, mel_power
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.grid import AUDIO_SR, FRAME_SECONDS
from f0forge_pipeline.labels.midi import without_overlaps
from f0forge_pipeline.labels.types import Note
from f0forge_pipeline.synthesis.bank import Font
from f0forge_pipeline.synthesis.fluid import AbsentPresetError, Player, Preset, library, open_preset
from f0forge_pipeline.synthesis.probing import (
    KEYS,
    LONGEST_HOLD,
    Ring,
    fine_error,
    key_tones,
    pitch_errors,
    rings,
)
from f0forge_pipeline.synthesis.sfizz import SfzPlayer
from f0forge_pipeline.synthesis.sfz_files import is_sfz, read_sfz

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
_OTHER_VELOCITIES = (45, 120)
_LAYERS_APART = 0.3  # semitones
_LEAST_DETUNING = 0.1  # a smaller error may be the measurement's own


class Profile(Record):
    """``keys`` are those that sound their own pitch, and ``key_spectra`` their mel bands in dB.

    ``rings`` are measured at a few keys of a font and at all keys of a library, and ``mfccs`` on
    the probe. ``detuning`` holds the semitones by which a library's keys are off.
    """

    font: str
    program: int
    name: str
    instrument: str
    keys: tuple[int, ...]
    rings: tuple[Ring, ...]
    mfccs: tuple[float, ...]
    key_spectra: tuple[tuple[int, ...], ...]
    detuning: dict[int, float] = Field(default_factory=dict)

    def playable(self, notes: Iterable[Note]) -> list[Note]:
        """The notes on usable keys, each released once it has died away."""
        kept = []
        for note in without_overlaps(notes):
            if note.midi in self.keys:
                decay = self._ring(note).decay or np.inf
                kept.append(note._replace(end=min(note.end, note.start + decay)))
        return kept

    def as_heard(self, played: Iterable[Note]) -> list[Note]:
        """The notes with their releases: what labels them."""

        def end(note: Note) -> float:
            ring = self._ring(note)
            return min(note.end + ring.release, note.start + (ring.decay or np.inf))

        return without_overlaps(note._replace(end=end(note)) for note in played)

    def as_tuned(self, notes: Iterable[Note], cents: float) -> list[Note]:
        """The notes at the pitches that their keys sound, when played ``cents`` sharp."""
        return [
            note._replace(midi=note.midi + self.detuning.get(round(note.midi), 0) + cents / 100)
            for note in notes
        ]

    def release(self, note: Note) -> float:
        return self._ring(note).release

    def _ring(self, note: Note) -> Ring:
        return min(self.rings, key=lambda ring: abs(ring.key - note.midi))


class Rejection(Record):
    font: str
    program: int | None = None
    sample: str | None = None
    reason: str


class Survey(Record):
    """A font's presets: those that joined the bank, and those left out.

    ``parts`` is a digest of a library's samples, so that what was played on them is played again
    when one changes.
    """

    profiles: tuple[Profile, ...] = ()
    rejections: tuple[Rejection, ...] = ()
    parts: str = ""


def survey_font(font: Font) -> Survey:
    if is_sfz(font.file):
        return _survey_library(font)
    library()  # its absence is no fault of the font
    profiles, rejections = [], []
    for instrument, programs in font.programs.items():
        for program in programs:
            try:
                with open_preset(Preset(font.file, program)) as player:
                    result = _examine(player, font.name, program, instrument)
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


def _survey_library(font: Font) -> Survey:
    def left_out(reason: str, sample: str | None = None) -> Rejection:
        return Rejection(font=font.name, sample=sample, reason=reason)

    try:
        sfz = read_sfz(font.file)
    except (InputError, OSError) as error:
        reason = str(error).removeprefix(f"{font.file}: ").rstrip(".")
        return Survey(rejections=(left_out(reason),))
    if not font.programs:
        reason = "its name does not tell its instrument. State it under `instruments` in the bank"
        return Survey(rejections=(left_out(reason),))
    faults = {}
    for sample in sfz.samples:
        fault = _fault(sample)
        if fault:
            faults[sample] = fault
    if faults and len(faults) == len(sfz.samples):
        reason = f"all of its samples are absent or damaged, such as {next(iter(faults))}"
        return Survey(rejections=(left_out(reason),))
    rejections = [left_out(fault, sample.name) for sample, fault in faults.items()]
    # A key that lacks one of its samples would now and then be labelled, but silent.
    lost = {key for region in sfz.regions if region.sample in faults for key in region.keys}
    sound = sfz._replace(regions=[region for region in sfz.regions if region.sample not in faults])
    result = _examine(SfzPlayer(sound, font.file.stem), font.name, 0, "", lost)
    if isinstance(result, str):
        return Survey(rejections=(*rejections, left_out(result)))
    profiles = (result.model_copy(update={"instrument": name}) for name in font.programs)
    return Survey(profiles=tuple(profiles), rejections=tuple(rejections))


def _fault(sample: Path) -> str | None:
    if not sample.is_file():
        return "no such file, so its keys are not played"
    try:
        if soundfile.info(sample).frames:
            return None
    except (soundfile.SoundFileError, OSError):
        pass
    return "not audio, or damaged, so its keys are not played"


def _examine(
    player: Player | SfzPlayer, font: str, program: int, instrument: str, lost: Collection[int] = ()
) -> Profile | str:
    """The preset's profile, or the reason to leave it out. The keys ``lost`` are not used."""
    tones = key_tones(player)
    errors = {key: error for key, error in pitch_errors(tones).items() if key not in lost}
    # A font stretches its samples far past the instrument's range, but a library does not.
    judged = KEYS if isinstance(player, SfzPlayer) else _MIDDLE_KEYS
    middle = np.array([error for key, error in errors.items() if key in judged])
    if len(middle) < _FEWEST_KEYS:
        return "it is silent on most keys"
    if np.mean(np.abs(middle) < _IN_TUNE) < _SHARE_IN_TUNE:
        offset = np.median(middle[np.abs(middle) >= _IN_TUNE])
        return f"it sounds {offset:+.1f} semitones from the notes that it is given"
    keys = [key for key, error in errors.items() if abs(error) < _IN_TUNE]
    detuning = {}
    if isinstance(player, SfzPlayer):
        layers = [player, *(replace(player, velocity=each) for each in _OTHER_VELOCITIES)]
        tuning = _tuning_of_layers(layers, keys)
        if len(tuning) < _FEWEST_KEYS:
            return "most keys are silent or out of tune when played softly or loudly"
        keys = list(tuning)
        detuning = {key: error for key, error in tuning.items() if abs(error) >= _LEAST_DETUNING}
        measured = _rings_of_layers(layers, keys)
    else:
        measured = rings(player, keys[7::16])
    release = np.median([ring.release for ring in measured])
    if release > _LONGEST_RELEASE:
        return f"its notes ring on for {release:.1f} s after their release"
    spectra = np.array([mel_power(tones[KEYS.index(key)]) for key in keys])
    return Profile(
        font=font,
        program=program,
        name=player.name,
        instrument=instrument,
        keys=tuple(keys),
        rings=tuple(measured),
        mfccs=tuple(mean_mfccs(player.render(PROBE, _PROBE_SECONDS * AUDIO_SR)).tolist()),
        key_spectra=np.rint(to_db(spectra)).astype(int).tolist(),
        detuning=detuning,
    )


def _tuning_of_layers(layers: Sequence[SfzPlayer], keys: list[int]) -> dict[int, float]:
    """The error in semitones of each key that sounds one pitch at every velocity."""
    errors = np.full((len(keys), len(layers)), np.nan)
    for column, layer in enumerate(layers):
        tones = key_tones(layer, keys)
        for key, coarse in pitch_errors(tones, keys).items():
            if abs(coarse) < 1:
                errors[keys.index(key), column] = fine_error(tones[keys.index(key)], key)
    return {
        key: round(float(np.median(found)), 2)
        for key, found in zip(keys, errors, strict=True)
        if np.all(np.abs(found - np.median(found)) < _LAYERS_APART)
    }


def _rings_of_layers(layers: Sequence[SfzPlayer], keys: list[int]) -> list[Ring]:
    """A sample without a loop ends, so no note is held for longer than it was heard to last."""
    measured = []
    for of_key in zip(*(rings(layer, keys) for layer in layers), strict=True):
        decay = min(LONGEST_HOLD if ring.decay is None else ring.decay for ring in of_key)
        measured.append(of_key[0]._replace(decay=max(decay, FRAME_SECONDS)))
    return measured
