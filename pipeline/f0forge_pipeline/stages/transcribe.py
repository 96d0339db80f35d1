"""Labels the polyphonic stems by a model and madmom, and writes keys and guitars as MIDI."""

from pathlib import Path

from f0forge_pipeline.corpus.manifest import Stem
from f0forge_pipeline.corpus.stems import read_stem, sound_of, stems_to_replace, stems_to_transcribe
from f0forge_pipeline.files import read_json, write_json
from f0forge_pipeline.labelling.stem import transcribe_stem
from f0forge_pipeline.labels.midi import write_midi
from f0forge_pipeline.labels.midi_reading import read_notes
from f0forge_pipeline.labels.store import load_labels, save_labels
from f0forge_pipeline.labels.types import Label, Note
from f0forge_pipeline.runner.stage import Job, Stage

_LABELS = "labels.npz"


def read_transcription(job: Job, stem: Stem) -> tuple[list[Note], dict]:
    """The notes, and a record of how they were found."""
    folder = job.result(STAGE.name)
    return read_notes(folder / f"{stem.id}.mid"), read_json(folder / f"{stem.id}.json")


def read_transcribed_labels(job: Job) -> dict[str, Label]:
    """By stem, what is known of the pitches in its own audio."""
    file = job.result(STAGE.name) / _LABELS
    return load_labels(file) if file.exists() else {}


def _stems(job: Job) -> list[Stem]:
    labels_all = job.params.transcribe.labels == "combined"
    return stems_to_transcribe(job.track) if labels_all else stems_to_replace(job.track)


def _run(job: Job, out: Path) -> None:
    params, labels = job.params.transcribe, {}
    for stem in _stems(job):
        found, labels[stem.id] = transcribe_stem(stem, read_stem(stem), params, job.rng(stem.id))
        if stem in stems_to_replace(job.track):
            write_midi(out / f"{stem.id}.mid", {stem.instrument[0]: found.notes})
            write_json(out / f"{stem.id}.json", found.record)
    if params.labels == "combined":
        save_labels(out / _LABELS, labels)


def _inputs(job: Job) -> object:
    stems = [[sound_of(stem), stem.instrument] for stem in _stems(job)]
    return [stems, job.track.bleed, job.params.transcribe, job.params.seed] if stems else []


STAGE = Stage("transcribe", _run, _inputs, params=("recipe", "seed", "transcribe"))
