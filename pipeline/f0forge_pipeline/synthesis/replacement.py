"""A replacement stem: the preset for it, its audio and its labels."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from f0forge_pipeline.dsp.levels import audible_frames, follow_loudness
from f0forge_pipeline.dsp.timbre import mean_mfccs, mel_power, nearest_timbre, spectrum_mfccs
from f0forge_pipeline.grid import frame_count
from f0forge_pipeline.labels.types import Known, Note, Pitches
from f0forge_pipeline.synthesis.fluid import Preset, render
from f0forge_pipeline.synthesis.presets import Profile

_LOUD_SECONDS = 0.5  # most of a plucked or struck note's energy comes this early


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


def replacement(
    notes: Sequence[Note], cents: float, profile: Profile, font: Path, original: np.ndarray
) -> tuple[np.ndarray, Known]:
    """Audio as long and as loud as the original, and the label of what can be heard in it."""
    notes = profile.playable(notes)
    y = render(notes, Preset(font, profile.program), len(original), cents=cents)
    y = follow_loudness(y, original)
    heard = (note._replace(midi=note.midi + cents / 100) for note in profile.as_heard(notes))
    return y, Known.from_notes(heard, frame_count(len(y))).only(audible_frames(y))


def play(
    notes: Sequence[Note], cents: float, profile: Profile, font: Path, original: np.ndarray
) -> tuple[np.ndarray, Pitches]:
    """A ``replacement``, with its pitches alone."""
    y, label = replacement(notes, cents, profile, font, original)
    return y, label.pitches
