"""Stems whose instruments are known, for ``listening.py``: recorded, rendered and made of those.

The limits in ``f0forge_pipeline.listening`` were set on one part, and the other is held out.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy
import yaml

from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.grid import SR, fit_length
from f0forge_pipeline.labels.types import Note
from f0forge_pipeline.synthesis.fluid import DRUM_BANK, Preset, open_preset

SECONDS = 40
HELD_OUT_SONGS = ("Rockabilly", "Shadows", "Zeppelin")
FONTS = {False: "sf2/FluidR3_GM.sf2", True: "sf3/MuseScore_General_Lite.sf3"}

# The first word that a file's or an instrument's name holds decides its group.
WORDS = {
    "bassdrums": "bass and drums",
    "sample": "sample",
    "pianosynth": "keyboard",
    **dict.fromkeys(("drum", "kick", "snare", "overhead", "hat", "tom", "percussion"), "drums"),
    **dict.fromkeys(("singer", "vox", "vocals"), "voice"),
    **dict.fromkeys(("guitar", "gtr"), "guitar"),
    "bass": "bass",
}
DRUM_KEYS = {
    "kit": (36, 38, 42, 42, 46, 45, 49),
    "toms": (41, 43, 45, 47, 48, 50),
    "cymbals": (49, 51, 51, 51, 53, 57),
    "kick": (36,),
}
HAND_DRUM_KEYS = {"congas": (60, 61, 62, 63, 64), "cowbell": (56,), "triangle": (80, 81)}
# Group, General MIDI program, lowest key, and the intervals that sound together.
PARTS = [
    *(("tuned percussion", program, 60, (0,)) for program in (9, 11, 12, 13, 114)),
    ("tuned percussion", 47, 40, (0,)),
    *(("bass", program, 28, (0,)) for program in (32, 33, 34, 38)),
    *(("wind or string", program, 55, (0,)) for program in (40, 56, 65, 71)),
    *(("wind or string", program, 38, (0,)) for program in (42, 57, 70)),
    *(("keyboard", program, 50, (0, 4, 7)) for program in (4, 16, 21, 48, 89)),
    ("piano", 0, 48, (0, 7, 16)),
    *(("strummed guitar", program, 40, (0, 7, 12, 16, 19)) for program in (25, 27)),
]


class Case(NamedTuple):
    group: str
    name: str
    y: np.ndarray


def cases(data: Path, fonts: Path, *, held_out: bool) -> Iterator[Case]:
    yield from _songs(data, held_out)
    yield from _solos(data, held_out)
    yield from _karaoke(data, held_out)
    yield from _renders(fonts / FONTS[held_out], np.random.default_rng(int(held_out)))
    yield from _noises(np.random.default_rng(int(held_out)))


def _read(path: Path, channel: int | None = None) -> np.ndarray:
    return read_audio(path, sr=SR, channel=channel)[: SECONDS * SR]


def _group(name: str) -> str:
    return next(group for word, group in WORDS.items() if word in name.lower())


def _under(y: np.ndarray, other: np.ndarray, db: float) -> np.ndarray:
    other = fit_length(other, len(y))
    return y + other * np.float32(y.std() / other.std() * 10 ** (-db / 20))


def _multitracks(data: Path, held_out: bool) -> Iterator[list[Case]]:
    for song in sorted((data / "medleydb/Audio").iterdir()):
        if song.name.endswith(HELD_OUT_SONGS) != held_out:
            continue
        metadata = next((data / "medleydb").rglob(f"{song.name}_METADATA.yaml"))
        stems = []
        for key, stem in yaml.safe_load(metadata.read_text())["stems"].items():
            files = [*song.rglob(f"*_STEM_{key[1:]}.*"), *song.rglob(f"*_RAW_{key[1:]}_01.*")]
            stems.append(Case(_group(stem["instrument"]), files[0].stem, _read(files[0])))
        yield stems
    for song in sorted((data / ("bands" if held_out else "daw_exports")).iterdir()):
        files = sorted(song.iterdir())
        yield [Case(_group(f.stem), f"{song.name}/{f.stem}", _read(f)) for f in files]


def _songs(data: Path, held_out: bool) -> Iterator[Case]:
    for stems in _multitracks(data, held_out):
        yield from stems
        length = max(len(stem.y) for stem in stems)
        mix = sum(fit_length(stem.y, length) for stem in stems)
        yield Case("band", f"mix with {stems[0].name}", mix)
        for group, name, y in stems:
            rest = mix[: len(y)] - y
            if group == "drums":
                yield Case("drums with bleed", name, _under(y, rest, 25))
            if group == "voice":
                yield Case("voice over band", name, _under(y, rest, 10))


def _solos(data: Path, held_out: bool) -> Iterator[Case]:
    def half(pattern: str, step: int = 1) -> list[Path]:
        return sorted(data.glob(pattern))[int(held_out) :: 2][::step]

    rooms = half("rooms/*.flac")
    for folder, room in zip(half("singing/*"), rooms, strict=False):
        takes = sorted(folder.glob("*.opus"))
        for file in takes[1:4]:
            yield Case("voice", file.stem, _read(file))
        y = _read(takes[0])
        wet = scipy.signal.fftconvolve(y, _read(room))
        yield Case("reverberant voice", f"{folder.name} in {room.stem}", _under(y, wet, 3))
        yield Case("doubled voice", folder.name, y + _transposed(y, 0.15))
        yield Case("harmony", folder.name, y + _transposed(y, 4) + _transposed(y, -5))
    for file in half("flute/*.opus", 8):
        yield Case("wind or string", file.stem, _read(file))
    for file in half("guitars/*.opus"):
        yield Case("strummed guitar" if "comp" in file.stem else "guitar", file.stem, _read(file))
    for file in half("maps/[AS]*/MUS/*.opus", 3):
        yield Case("piano", file.stem, _read(file))
    if held_out:
        for file in sorted(data.glob("bach10/*/*.flac")):
            is_mix = file.stem == file.parent.name
            yield Case("ensemble" if is_mix else "wind or string", file.stem, _read(file))


def _transposed(y: np.ndarray, semitones: float) -> np.ndarray:
    """Resampled in overlapping grains, so that the timing stays, and a little late."""
    size, out = 4096, np.zeros(len(y) + 8192, np.float32)
    offsets = (np.arange(size) - size / 2) * 2 ** (semitones / 12)
    positions = np.arange(len(y))
    for start in range(0, len(y), size // 2):
        grain = np.interp(start + size / 2 + offsets - 500, positions, y, left=0, right=0)
        out[start : start + size] += grain * np.hanning(size)
    return out[: len(y)]


def _karaoke(data: Path, held_out: bool) -> Iterator[Case]:
    for file in sorted(data.glob("mir1k/Wavfile/*_[12]_03.opus"))[int(held_out) :: 2][:12]:
        band, voice = _read(file, 1), _read(file, 2)
        yield Case("karaoke backing", file.stem, band)
        yield Case("voice", file.stem, voice)
        yield Case("voice over band", file.stem, _under(voice, band, 10))
        yield Case("song", file.stem, _under(voice, band, 0))


def _renders(font: Path, rng: np.random.Generator) -> Iterator[Case]:
    def play(preset: Preset, chords: list, seconds: float) -> np.ndarray:
        notes = [
            Note(i * seconds, (i + 0.9) * seconds, int(key), int(rng.integers(70, 120)))
            for i, chord in enumerate(chords)
            for key in chord
        ]
        with open_preset(preset) as player:
            return player.render(notes, round(len(chords) * seconds * SR), sr=SR)

    for program in (0, 8, 16, 24, 25, 32):
        for name, keys in DRUM_KEYS.items():
            y = play(Preset(font, program, DRUM_BANK), rng.choice(keys, (40, 1)), 0.3)
            yield Case("rendered drums", f"{name} {program}", y)
    for name, keys in HAND_DRUM_KEYS.items():
        y = play(Preset(font, 0, DRUM_BANK), rng.choice(keys, (40, 1)), 0.3)
        yield Case("rendered drums", name, y)
    for group, program, lowest, intervals in PARTS:
        seconds = 0.4 if len(intervals) == 1 else 0.8
        roots = lowest + rng.choice([0, 2, 4, 5, 7, 9, 12], (round(12 / seconds), 1))
        y = play(Preset(font, program), roots + intervals, seconds)
        yield Case(group, f"program {program}", y)


def _noises(rng: np.random.Generator) -> Iterator[Case]:
    t = np.arange(12 * SR) / SR
    white = rng.normal(size=len(t))
    for pole in (0, 0.9, 0.995):
        y = scipy.signal.lfilter([1], [1, -pole], white)
        yield Case("noise or hum", f"noise {pole}", np.float32(0.05 * y / y.std()))
    for mains in (50, 60):
        for step in (1, 2):
            hz = mains + rng.uniform(-0.1, 0.1)
            y = sum(rng.random() / h * np.sin(2 * np.pi * h * hz * t) for h in range(1, 20, step))
            yield Case("noise or hum", f"hum {mains}", np.float32(0.01 * y + 1e-4 * white))
