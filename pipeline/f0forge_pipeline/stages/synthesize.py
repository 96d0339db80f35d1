"""Makes the audio that stands in for a stem in remixes, with labels that are exact.

A transcription is played on the nearest preset. A monophonic stem may be resynthesised along its
own label.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.audio.write import write_flac
from f0forge_pipeline.corpus.manifest import Stem
from f0forge_pipeline.corpus.stems import read_stem, sound_of, stems_to_label, stems_to_replace
from f0forge_pipeline.dsp.resynthesis import resynthesise
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.grid import AUDIO_SR
from f0forge_pipeline.labels.store import load_labels, save_labels
from f0forge_pipeline.labels.types import Known, Label, Pitches
from f0forge_pipeline.runner.stage import Job, Stage
from f0forge_pipeline.stages.annotate import read_annotations
from f0forge_pipeline.stages.transcribe import read_transcription
from f0forge_pipeline.synthesis.presets import Survey
from f0forge_pipeline.synthesis.replacement import match_preset, replacement

_FILE = "labels.npz"


def read_replacement_labels(job: Job) -> dict[str, Label]:
    return load_labels(job.result(STAGE.name) / _FILE)


def read_replacement(job: Job, stem: Stem, *, sr: int = AUDIO_SR) -> np.ndarray:
    return read_audio(job.result(STAGE.name) / f"{stem.id}.flac", sr=sr)


def _run(job: Job, out: Path) -> None:
    labels = {}
    for stem in (*stems_to_replace(job.track), *_to_resynthesise(job)):
        y, labels[stem.id] = (_resynthesise if stem.kind == "monophonic" else _play)(job, stem)
        write_flac(out / f"{stem.id}.flac", y)
    save_labels(out / _FILE, labels)


def _to_resynthesise(job: Job) -> list[Stem]:
    wanted = job.params.synthesize.resynthesise
    return [
        stem
        for stem in stems_to_label(job.track)
        if stem.kind == "monophonic" and stem.instrument[0] in wanted
    ]


def _resynthesise(job: Job, stem: Stem) -> tuple[np.ndarray, Known]:
    label = read_annotations(job)[stem.id]
    assert isinstance(label, Known)
    line, source = label.best.line(), label.sources[0] | {"resynthesised": True}
    return resynthesise(read_stem(stem), line), Known(Pitches.from_line(line), (source,))


def _play(job: Job, stem: Stem) -> tuple[np.ndarray, Known]:
    surveys = [Survey.model_validate_json(file.read_bytes()) for file in job.fonts.values()]
    candidates = [p for s in surveys for p in s.profiles if p.instrument == stem.instrument[0]]
    if not candidates:
        raise InputError(
            f"{job.params.synthesize.bank}: no usable preset stands for {stem.instrument[0]!r}. "
            "List a program for it."
        )
    original, (notes, record) = read_stem(stem), read_transcription(job, stem)
    by_notes = job.params.synthesize.match == "notes"
    profile = match_preset(original, candidates, notes if by_notes else ())
    font = next(file for file in job.fonts if file.name == profile.font)
    y, label = replacement(notes, record["cents"], profile, font, original)
    preset = profile.model_dump(include={"font", "program", "name"})
    return y, replace(label, sources=({"stem": stem.id, **record, "preset": preset},))


def _inputs(job: Job) -> object:
    played = [[sound_of(stem), stem.instrument] for stem in stems_to_replace(job.track)]
    bank = [list(job.fonts.items()), job.params.synthesize.match] if played else []
    return [played, bank, list(map(sound_of, _to_resynthesise(job)))]


STAGE = Stage(
    "synthesize", _run, _inputs, needs=("annotate", "transcribe"), params=("recipe", "synthesize")
)
