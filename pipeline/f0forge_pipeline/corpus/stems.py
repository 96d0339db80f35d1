"""The audio of a manifest's stems, and what the pipeline does with each."""

from collections.abc import Iterator

import numpy as np

from f0forge_pipeline.audio.cache import decoded_once
from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.corpus.manifest import Stem, Track
from f0forge_pipeline.grid import AUDIO_SR, fit_length

_CANCELLING = 0.8  # a negative correlation, as for the channels of one file


def add(total: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The sum, as long as the longer of the two. ``total`` may be reused for it."""
    total = fit_length(total, max(len(total), len(y)))
    total[: len(y)] += y
    return total


def _sum(sounds: Iterator[np.ndarray], *, stereo: bool) -> np.ndarray:
    """A microphone gets the polarity that does not cancel the others. The sides of a stereo
    sound keep theirs, unless next to nothing would be left.
    """
    total = next(sounds)
    for y in sounds:
        length = min(len(total), len(y))
        lowest = -_CANCELLING * (total @ total + y @ y) / 2 if stereo else 0
        if total[:length] @ y[:length] < lowest:
            y *= -1
        total = add(total, y)
    return total


def read_stem(stem: Stem, *, sr: int = AUDIO_SR) -> np.ndarray:
    """The sum of its files."""
    sounds = (
        read_audio(file, sr=sr, channel=stem.channel, stream=stem.stream) for file in stem.file
    )
    key = (stem.file, stem.stream, stem.channel, stem.stereo, sr)
    return decoded_once(key, lambda: _sum(sounds, stereo=stem.stereo))


def read_mix(track: Track, *, sr: int = AUDIO_SR) -> np.ndarray:
    if track.mix:
        sides = (read_audio(file, sr=sr) for file in track.mix_files)
        total = decoded_once((*track.mix_files, sr), lambda: _sum(sides, stereo=True))
        total /= len(track.mix_files)
        return total
    total = np.zeros(0, np.float32)
    for stem in track.stems:
        total = add(total, read_stem(stem, sr=sr))
    return total


def with_roles(track: Track) -> tuple[Stem, ...]:
    """A track that states no role at all has not said that it lacks a melody and a bass."""
    states_any = any(stem.role for stem in track.stems)
    stems = []
    for stem in track.stems:
        may_have_one = stem.kind == "unknown" or (stem.kind != "unpitched" and not states_any)
        if may_have_one and not stem.role:
            stem = stem.model_copy(update={"role": "unknown"})
        stems.append(stem)
    return tuple(stems)


def stems_to_label(track: Track, *, despite_bleed: bool = False) -> list[Stem]:
    """Those with labels of their own, and the monophonic ones."""
    stems = () if track.bleed and not despite_bleed else track.stems
    return [s for s in stems if s.kind == "monophonic" or (s.labels and s.kind != "unpitched")]


def stems_to_transcribe(track: Track) -> list[Stem]:
    """The polyphonic ones without labels. A whole band in one stem is too much to transcribe, but
    what a separator leaves beside the voice and the bass is not.
    """
    singles = [stem for stem in track.stems if stem.family != "mixed"]
    has_voice = any(stem.instruments[0].task == "vocal" for stem in singles)
    is_split = has_voice and any(stem.role == "bass" for stem in singles)
    return [
        stem
        for stem in track.stems
        if stem.kind == "polyphonic" and not stem.labels
        if stem in singles or (is_split and stem.instrument == ("accompaniment",))
    ]


def stems_to_replace(track: Track) -> list[Stem]:
    """The keyboards and guitars whose notes are not given."""
    stems = () if track.bleed else track.stems
    return [stem for stem in stems if stem.family in ("keys", "guitar") and not stem.labels]


def sound_of(stem: Stem) -> object:
    """What decides a stem's samples, for fingerprints."""
    return [stem.id, stem.file, stem.stream, stem.channel, stem.stereo]
