"""The recordings that label quality is measured on, and which of them settings were tuned on."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import librosa
import numpy as np

from f0forge_pipeline.corpus.importers import import_corpus
from f0forge_pipeline.corpus.manifest import Stem, Track
from f0forge_pipeline.corpus.stems import read_mix, read_stem
from f0forge_pipeline.grid import AUDIO_SR, frame_count
from f0forge_pipeline.instruments.taxonomy import INSTRUMENTS, Instrument
from f0forge_pipeline.labels.read import read_labels
from f0forge_pipeline.labels.types import Note, Pitches
from f0forge_pipeline.synthesis.bank import bundled_font
from f0forge_pipeline.synthesis.fluid import Preset, render

TUNING_SONGS = tuple(
    f"MusicDelta_{name}" for name in ("80sRock", "Beatles", "Reggae", "Rockabilly", "Zeppelin")
)


class Take(NamedTuple):
    name: str
    instrument: Instrument
    y: np.ndarray
    reference: Pitches | None
    partner: Stem | None = None  # another pitched part of the same song


@cache
def tracks(data: Path, corpus: str) -> tuple[Track, ...]:
    return import_corpus(data / corpus).tracks


def take(track: Track, stem: Stem) -> Take:
    y = read_stem(stem)
    reference = read_labels(stem.labels, frame_count(len(y))) if stem.labels else None
    others = [each for each in track.stems if each != stem and each.kind != "unpitched"]
    partner = next((each for each in others if each.kind == "polyphonic"), others[0])
    return Take(f"{track.id} {stem.id}", stem.instruments[0], y, reference, partner)


def bach10(data: Path) -> list[Take]:
    return [take(track, stem) for track in tracks(data, "bach10") for stem in track.stems]


def mir1k(data: Path, *, tuning: bool) -> list[Take]:
    """Every third clip of one singer. The shipped model trained on neither of the two."""
    clips = [t for t in tracks(data, "mir1k") if t.artist == ("titon" if tuning else "khair")]
    return [take(track, track.stems[1]) for track in clips[::3]]


def medleydb(data: Path, part: str, *, tuning: bool | None = None) -> list[Take]:
    """``part`` is vocal, bass or guitar. By default from every song."""
    return [
        take(track, stem)
        for track in tracks(data, "medleydb")
        if tuning in (None, track.id in TUNING_SONGS)
        for stem in track.stems
        if part in (stem.instruments[0].task, stem.role)
    ]


def bass_lines(seed: int) -> Iterator[tuple[np.ndarray, Pitches]]:
    """Lines from B0 up, with steps, leaps and octaves, on each General MIDI bass of each font."""
    rng = np.random.default_rng(seed)
    fonts = [bundled_font(), *Path("/usr/share/sounds/sf2").glob("FluidR3_GM.sf2")]
    for font in fonts:
        for program in range(32, 37):
            notes, time, key = [], 0.2, 23
            while time < 11:
                length = rng.choice([0.25, 0.25, 0.5, 0.5, 1.0])
                held = rng.choice([0.8, 0.95, 1.0])
                notes.append(Note(time, time + held * length, key, int(rng.integers(75, 115))))
                leap = rng.choice([0, 1, 2, 2, 3, 5, 7, 12]) * rng.choice([-1, 1])
                time, key = time + length, key + leap if 23 <= key + leap <= 50 else key
            y = render(notes, Preset(font, program), 12 * AUDIO_SR)
            yield y, Pitches.from_notes(notes, frame_count(len(y)))


def pianos(data: Path, *, tuning: bool, step: int = 1, seconds: int = 30) -> list[Take]:
    """Software pianos for tuning, and the real Disklavier otherwise."""
    pieces = [track for track in tracks(data, "maps") if (track.split != "test") == tuning]
    return [recording(track, "piano", seconds) for track in pieces[::step]]


def recording(track: Track, instrument: str, seconds: int = 30) -> Take:
    y = read_mix(track)
    hz = read_labels(track.labels["multif0"], frame_count(len(y))).hz
    y = y[: seconds * AUDIO_SR]
    return Take(track.id, INSTRUMENTS[instrument], y, Pitches(hz[: frame_count(len(y))]))


def chroma_similarity(a: np.ndarray, b: np.ndarray) -> float:
    """The mean cosine of librosa's chroma frames, over those in which ``a`` plays."""
    first, second = (
        librosa.feature.chroma_stft(
            y=y, sr=AUDIO_SR, n_fft=8192, hop_length=2048, norm=None, tuning=0
        )
        for y in (a, b)
    )
    norms = [np.linalg.norm(each, axis=0) for each in (first, second)]
    cosines = np.sum(first * second, axis=0) / (norms[0] * norms[1] + 1e-12)
    return float(cosines[norms[0] > 1e-3 * norms[0].max()].mean())
