"""Transcribes keyboards and guitars to MIDI, for resynthesis."""

from pathlib import Path

from f0forge_pipeline.corpus.manifest import Stem
from f0forge_pipeline.corpus.stems import read_stem, sound_of, stems_to_replace
from f0forge_pipeline.files import read_json, write_json
from f0forge_pipeline.labelling.stem import transcribe_stem
from f0forge_pipeline.labels.midi import write_midi
from f0forge_pipeline.labels.midi_reading import read_notes
from f0forge_pipeline.labels.types import Note
from f0forge_pipeline.runner.stage import Job, Stage


def read_transcription(job: Job, stem: Stem) -> tuple[list[Note], dict]:
    """The notes, and a record of how they were found."""
    folder = job.result(STAGE.name)
    return read_notes(folder / f"{stem.id}.mid"), read_json(folder / f"{stem.id}.json")


def _run(job: Job, out: Path) -> None:
    for stem in stems_to_replace(job.track):
        y, rng = read_stem(stem), job.rng(stem.id)
        found, _ = transcribe_stem(stem, y, job.params.transcribe, rng)
        write_midi(out / f"{stem.id}.mid", {stem.instrument[0]: found.notes})
        write_json(out / f"{stem.id}.json", found.record)


def _inputs(job: Job) -> object:
    stems = [[sound_of(stem), stem.instrument] for stem in stems_to_replace(job.track)]
    return [stems, job.params.transcribe, job.params.seed] if stems else []


STAGE = Stage("transcribe", _run, _inputs, params=("recipe", "seed", "transcribe"))
