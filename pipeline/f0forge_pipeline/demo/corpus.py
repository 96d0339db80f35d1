"""Renders the demo corpus and writes its manifest. The exact labels are only references."""

from pathlib import Path
from typing import Any

import numpy as np

from f0forge_pipeline.audio.write import write_flac
from f0forge_pipeline.config.params import DemoParams
from f0forge_pipeline.corpus.manifest import Manifest, write_manifest
from f0forge_pipeline.generation import backing, lines
from f0forge_pipeline.generation.bars import draw_bars
from f0forge_pipeline.generation.guitar_playing import guitar
from f0forge_pipeline.generation.voice import sing
from f0forge_pipeline.grid import AUDIO_SR
from f0forge_pipeline.labels.csv_files import write_csv
from f0forge_pipeline.labels.midi import without_overlaps, write_midi
from f0forge_pipeline.labels.types import Note
from f0forge_pipeline.progress import progress
from f0forge_pipeline.synthesis.bank import bundled_font
from f0forge_pipeline.synthesis.fluid import DRUM_BANK, Preset, render
from f0forge_pipeline.transcription.voicings import Voicings

MANIFEST = "manifest.yaml"

# Each part's choice of instrument: for a voice with its middle note, else with its program.
_INSTRUMENTS = {
    "voice": (("male singer", 55), ("female singer", 67)),
    "bass": (("electric bass", 33), ("electric bass", 34), ("double bass", 32)),
    "piano": (("piano", 0), ("piano", 1)),
    "guitar": (("acoustic guitar", 25), ("clean electric guitar", 27), ("acoustic guitar", 24)),
    "drums": (("drum set", 0),),
}
_ROLES = {"voice": "melody", "bass": "bass"}
_LEVELS_DB = {"voice": 0, "bass": -2, "piano": -3, "guitar": -3, "drums": -6}
_STEM_RMS = 0.05
_FADE_SECONDS = 0.2  # left for the last notes to die away in
_HELD_OUT_SHARE = 0.15


def write_demo(folder: Path, params: DemoParams, voicings: Voicings) -> Path:
    """One song by each artist. Returns the manifest's path."""
    n_held_out = max(1, round(_HELD_OUT_SHARE * params.artists))
    splits = ["train"] * (params.artists - 2 * n_held_out)
    splits += ["validate"] * n_held_out + ["test"] * n_held_out
    tracks = [
        _write_song(folder.absolute(), number, params, voicings) | {"split": split}
        for number, split in enumerate(progress(splits, "demo"), 1)
    ]
    manifest = Manifest.model_validate({"name": "f0forge demo", "tracks": tracks})
    write_manifest(folder / MANIFEST, manifest, root=folder)
    return folder / MANIFEST


def compose(
    seconds: float, voice_centre: int, voicings: Voicings, rng: np.random.Generator
) -> dict[str, list[Note]]:
    """The notes of each part. A song in which a part only rests is composed again."""
    voice_range = (voice_centre - 8, voice_centre + 8)
    while True:
        bars = draw_bars(seconds, rng, tempo=(76, 126), beats=4)
        parts = {
            "voice": lines.tune(bars, voice_range, rng, resting=0.12, busiest=0.35),
            "bass": lines.bass_line(bars, rng, busiest=0.3),
            "piano": backing.chords(bars, rng, low=int(rng.integers(55, 68)), density=0.2),
            "guitar": guitar(bars, voicings, rng, power=False),
            "drums": backing.drums(bars, rng),
        }
        parts = {
            part: without_overlaps(note for note in notes if note.end < seconds - _FADE_SECONDS)
            for part, notes in parts.items()
        }
        if all(parts.values()):
            return parts


def _write_song(root: Path, number: int, params: DemoParams, voicings: Voicings) -> dict[str, Any]:
    rng, n_samples = np.random.default_rng([params.seed, number]), int(params.seconds * AUDIO_SR)
    artist = f"Band{number:02d}"
    folder = root / f"{artist}_Song"
    (folder / "exact").mkdir(parents=True, exist_ok=True)
    band = {part: choices[rng.integers(len(choices))] for part, choices in _INSTRUMENTS.items()}
    mix, stems = np.zeros(n_samples, np.float32), []
    for part, notes in compose(params.seconds, band["voice"][1], voicings, rng).items():
        instrument, program = band[part]
        reference = None
        if part == "voice":
            y, pitches = sing(notes, n_samples, rng)
            reference = folder / "exact" / "voice.csv"
            write_csv(reference, pitches.line())
        elif part == "drums":
            y = render(notes, Preset(bundled_font(), program, DRUM_BANK), n_samples)
        else:
            y = render(notes, Preset(bundled_font(), program), n_samples)
            reference = folder / "exact" / f"{part}.mid"
            write_midi(reference, {part: notes})
        y *= _STEM_RMS / y.std()
        file = folder / f"{part}.flac"
        write_flac(file, y)
        mix += y * 10 ** ((_LEVELS_DB[part] + rng.uniform(-2, 2)) / 20)
        role = _ROLES.get(part)
        stems.append({"file": file, "instrument": instrument, "role": role, "reference": reference})
    write_flac(folder / "mix.flac", mix)
    return {"id": folder.name, "artist": artist, "mix": folder / "mix.flac", "stems": stems}
