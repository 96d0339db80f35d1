"""Plays each transcription on the preset nearest its stem, giving audio with exact labels."""

from pathlib import Path

import numpy as np

from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.audio.write import write_flac
from f0forge_pipeline.corpus.manifest import Stem
from f0forge_pipeline.corpus.stems import read_stem, sound_of, stems_to_replace
from f0forge_pipeline.dsp.levels import audible_frames, follow_loudness
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.grid import frame_count
from f0forge_pipeline.labels.store import load_labels, save_labels
from f0forge_pipeline.labels.types import Known, Label, Pitches
from f0forge_pipeline.runner.stage import Job, Stage
from f0forge_pipeline.stages.transcribe import read_transcription
from f0forge_pipeline.synthesis.fluid import Preset, render
from f0forge_pipeline.synthesis.presets import Survey, match_preset

_FILE = "labels.npz"


def read_replacement_labels(job: Job) -> dict[str, Label]:
    return load_labels(job.result(STAGE.name) / _FILE)


def read_replacement(job: Job, stem: Stem) -> np.ndarray:
    return read_audio(job.result(STAGE.name) / f"{stem.id}.flac")


def _run(job: Job, out: Path) -> None:
    labels = {}
    for stem in stems_to_replace(job.track):
        y, labels[stem.id] = _replace(job, stem)
        write_flac(out / f"{stem.id}.flac", y)
    save_labels(out / _FILE, labels)


def _replace(job: Job, stem: Stem) -> tuple[np.ndarray, Known]:
    surveys = [Survey.model_validate_json(file.read_bytes()) for file in job.fonts.values()]
    candidates = [p for s in surveys for p in s.profiles if p.instrument == stem.instrument[0]]
    if not candidates:
        raise InputError(
            f"{job.params.synthesize.bank}: no usable preset stands for {stem.instrument[0]!r}. "
            "List a program for it."
        )
    original = read_stem(stem)
    notes, record = read_transcription(job, stem)
    profile = match_preset(original, candidates)
    font = next(file for file in job.fonts if file.name == profile.font)
    notes = profile.playable(notes)
    y = follow_loudness(render(notes, Preset(font, profile.program), len(original)), original)
    pitches = Pitches.from_notes(profile.as_heard(notes), frame_count(len(y))).only(
        audible_frames(y)
    )
    preset = profile.model_dump(include={"font", "program", "name"})
    return y, Known(pitches, ({"stem": stem.id, **record, "preset": preset},))


def _inputs(job: Job) -> object:
    stems = [[sound_of(stem), stem.instrument] for stem in stems_to_replace(job.track)]
    return [stems, list(job.fonts.items())] if stems else []


STAGE = Stage("synthesize", _run, _inputs, needs=("transcribe",))
