"""A replacement stem: the preset for it, its audio and its labels."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from f0forge_pipeline.config.params import SynthesizeParams
from f0forge_pipeline.dsp.levels import audible_frames, follow_loudness, frame_power, is_silent
from f0forge_pipeline.dsp.timbre import mean_mfccs, mel_power, nearest_timbre, spectrum_mfccs
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.grid import AUDIO_HOP, FRAME_SECONDS, frame_count
from f0forge_pipeline.instruments.taxonomy import INSTRUMENTS
from f0forge_pipeline.labels.types import Known, Note, Pitches
from f0forge_pipeline.synthesis.amplifier import (
    ELECTRIC_GUITARS,
    Amplifier,
    cabinet,
    drive,
    reverberate,
)
from f0forge_pipeline.synthesis.amplifier_matching import fit_cabinet, match_amplifier
from f0forge_pipeline.synthesis.fluid import Preset, render
from f0forge_pipeline.synthesis.presets import Profile
from f0forge_pipeline.synthesis.sfizz import SfzPlayer
from f0forge_pipeline.synthesis.sfz_files import is_sfz, read_sfz
from f0forge_pipeline.transcription.fretboard import playable_on_guitar

_LOUD_SECONDS = 0.5  # most of a plucked or struck note's energy comes this early
_TRIAL_FRAMES = round(6 / FRAME_SECONDS)
_LEAST_COVERAGE = 0.95  # of the notes that the preset with the widest range plays

_Preset = tuple[Path, Profile]


class Replacement(NamedTuple):
    y: np.ndarray
    label: Known
    profile: Profile
    amplifier: Amplifier | None


def match_preset(
    y: np.ndarray, candidates: Sequence[Profile], notes: Sequence[Note] = ()
) -> Profile:
    """The preset that sounds most like a stem.

    Given the stem's notes, each preset is judged by the spectrum that it would give them. Without,
    it is judged by a fixed probe, as in the paper, and the choice then depends on the register.
    """
    if not notes:
        return candidates[nearest_timbre(mean_mfccs(y), np.array([c.mfccs for c in candidates]))]
    use = np.zeros(128)
    for note in notes:
        use[int(note.midi)] += min(note.end - note.start, _LOUD_SECONDS) * note.velocity**2
    spectra = [use[list(c.keys)] @ 10 ** (np.array(c.key_spectra) / 10) for c in candidates]
    distances = np.array([spectrum_mfccs(each) for each in spectra]) - spectrum_mfccs(mel_power(y))
    return candidates[int(np.argmin(np.linalg.norm(distances, axis=1)))]


def replace_stem(
    original: np.ndarray,
    notes: Sequence[Note],
    cents: float,
    instrument: str,
    bank: Sequence[tuple[Path, Profile]],
    params: SynthesizeParams,
) -> Replacement:
    """A stem's notes, played on the nearest of the bank's presets: each a font and a profile."""
    amplified = params.amplifier and instrument in ELECTRIC_GUITARS
    # A file's name seldom says whether a guitar is distorted, so its sound decides.
    instruments = ELECTRIC_GUITARS if amplified else (instrument,)
    presets = [(font, profile) for font, profile in bank if profile.instrument in instruments]
    if not presets:
        raise InputError(
            f"{params.bank}: no usable preset stands for {instrument!r}. List a program for it."
        )
    presets = _in_range(presets, notes)
    matched_notes = notes if params.match == "notes" else ()
    amplifier = None
    if amplified and notes and not is_silent(original):
        font, profile, amplifier = _match_rig(original, notes, cents, presets, matched_notes)
    else:
        font, profile = _nearest(original, presets, matched_notes)
    fretted = params.playable and INSTRUMENTS[instrument].family == "guitar"
    y, label = _perform(notes, cents, profile, font, len(original), fretted=fretted)
    if amplifier:
        # The trial was of one passage, but the cabinet must suit the whole stem.
        y = drive(y, amplifier.drive_db, label.pitches.voiced)
        amplifier = amplifier._replace(cabinet_db=fit_cabinet(y, original))
        y = cabinet(y, amplifier.cabinet_db)
        y = reverberate(y, amplifier)
    y = follow_loudness(y, original)
    return Replacement(y, label.only(audible_frames(y)), profile, amplifier)


def _in_range(presets: list[_Preset], notes: Sequence[Note]) -> list[_Preset]:
    """Without the libraries that lack keys for the notes. A font stretches over all keys."""
    counts = [sum(note.midi in profile.keys for note in notes) for _, profile in presets]
    return [
        (font, profile)
        for (font, profile), count in zip(presets, counts, strict=True)
        if not is_sfz(font) or count >= _LEAST_COVERAGE * max(counts)
    ]


def _nearest(y: np.ndarray, presets: Sequence[_Preset], notes: Sequence[Note]) -> _Preset:
    profile = match_preset(y, [profile for _, profile in presets], notes)
    return next(preset for preset in presets if preset[1] is profile)


def _match_rig(
    original: np.ndarray,
    notes: Sequence[Note],
    cents: float,
    presets: Sequence[_Preset],
    matched_notes: Sequence[Note],
) -> tuple[Path, Profile, Amplifier]:
    """Tries amplifiers on the stem's loudest passage, with the nearest preset of each kind: clean
    or distorted, from a font or a library.
    """
    kinds = defaultdict(list)
    for font, profile in presets:
        kinds[profile.instrument, is_sfz(font)].append((font, profile))
    energy = np.cumsum(np.pad(np.sqrt(frame_power(original)), (1, _TRIAL_FRAMES)))
    first = int(np.argmax(energy[_TRIAL_FRAMES:] - energy[:-_TRIAL_FRAMES]))
    passage = original[first * AUDIO_HOP :][: _TRIAL_FRAMES * AUDIO_HOP]
    start, end = first * FRAME_SECONDS, (first + _TRIAL_FRAMES) * FRAME_SECONDS
    played = [
        note._replace(start=max(note.start - start, 0), end=note.end - start)
        for note in notes
        if note.end > start and note.start < end
    ]
    trials = []
    for kind in kinds.values():
        font, profile = _nearest(original, kind, matched_notes)
        dry, label = _perform(played, cents, profile, font, len(passage))
        distance, amplifier = match_amplifier(dry, label.pitches.voiced, passage)
        trials.append((distance, (font, profile, amplifier)))
    return min(trials, key=lambda trial: trial[0])[1]


def _perform(
    notes: Sequence[Note],
    cents: float,
    profile: Profile,
    font: Path,
    n_samples: int,
    *,
    fretted: bool = False,
) -> tuple[np.ndarray, Known]:
    """The dry audio and its label."""
    played = profile.playable(notes)
    heard = profile.as_heard(played)
    if fretted:
        heard = playable_on_guitar(heard)
        played = _released_in_time(played, heard, profile)
    if is_sfz(font):
        y = SfzPlayer(read_sfz(font), profile.name).render(played, n_samples, cents=cents)
    else:
        y = render(played, Preset(font, profile.program), n_samples, cents=cents)
    return y, Known.from_notes(profile.as_tuned(heard, cents), frame_count(n_samples))


def _released_in_time(played: list[Note], heard: list[Note], profile: Profile) -> list[Note]:
    """A note whose label was cut short is let go early, so that it has faded by then."""
    uncut = {(note.start, note.midi): note.end for note in profile.as_heard(played)}
    cut = {(note.start, note.midi): note.end for note in heard}
    released = []
    for note in played:
        end = cut.get((note.start, note.midi))
        if end is None:
            continue
        if end < uncut[note.start, note.midi]:
            early = max(end - profile.release(note), (note.start + end) / 2)
            released.append(note._replace(end=min(note.end, early)))
        else:
            released.append(note)
    return released


def play(
    notes: Sequence[Note], cents: float, profile: Profile, font: Path, original: np.ndarray
) -> tuple[np.ndarray, Pitches]:
    """Audio as long and as loud as the original, and the pitches that can be heard in it."""
    y, label = _perform(notes, cents, profile, font, len(original))
    y = follow_loudness(y, original)
    return y, label.pitches.only(audible_frames(y))
