"""Makes the audio that stands in for a stem in remixes, with labels that are exact.

A transcription is played on the nearest preset. A monophonic stem may be resynthesised along its
own label.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from f0forge_pipeline.audio.cache import decoded_once
from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.audio.write import write_flac
from f0forge_pipeline.corpus.manifest import Stem
from f0forge_pipeline.corpus.stems import read_stem, sound_of, stems_to_label, stems_to_replace
from f0forge_pipeline.dsp.resynthesis import resynthesise
from f0forge_pipeline.grid import AUDIO_SR
from f0forge_pipeline.labels.store import load_labels, save_labels
from f0forge_pipeline.labels.types import Known, Label, Pitches
from f0forge_pipeline.runner.stage import Job, Stage
from f0forge_pipeline.stages.annotate import read_annotations
from f0forge_pipeline.stages.transcribe import read_transcription
from f0forge_pipeline.synthesis.presets import Survey
from f0forge_pipeline.synthesis.replacement import replace_stem

_FILE = "labels.npz"


def read_replacement_labels(job: Job) -> dict[str, Label]:
    return load_labels(job.result(STAGE.name) / _FILE)


def read_replacement(job: Job, stem: Stem, *, sr: int = AUDIO_SR) -> np.ndarray:
    file = job.result(STAGE.name) / f"{stem.id}.flac"
    return decoded_once((file, sr), lambda: read_audio(file, sr=sr))


def _run(job: Job, out: Path) -> None:
    labels = {}
    for stem in (*stems_to_replace(job.track), *_to_resynthesise(job)):
        if stem.kind == "monophonic":
            y, labels[stem.id] = _resynthesise(job, stem)
        else:
            y, labels[stem.id] = _play(job, stem)
        write_flac(out / f"{stem.id}.flac", y)
        del y  # or it would be held while the next stem is made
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
    bank = [
        (font, profile)
        for font, survey in job.fonts.items()
        for profile in Survey.model_validate_json(survey.read_bytes()).profiles
    ]
    notes, record = read_transcription(job, stem)
    made = replace_stem(
        read_stem(stem), notes, record["cents"], stem.instrument[0], bank, job.params.synthesize
    )
    preset = made.profile.model_dump(include={"font", "program", "name"})
    if made.amplifier:
        preset["amplifier"] = made.amplifier._asdict()
    return made.y, replace(made.label, sources=({"stem": stem.id, **record, "preset": preset},))


def _inputs(job: Job) -> object:
    played = [[sound_of(stem), stem.instrument] for stem in stems_to_replace(job.track)]
    settings = job.params.synthesize.model_dump(include={"match", "amplifier", "playable"})
    bank = [list(job.fonts.items()), settings] if played else []
    return [played, bank, list(map(sound_of, _to_resynthesise(job)))]


STAGE = Stage(
    "synthesize", _run, _inputs, needs=("annotate", "transcribe"), params=("recipe", "synthesize")
)
