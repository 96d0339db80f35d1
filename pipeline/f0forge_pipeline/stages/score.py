"""Scores the pipeline's labels against a stem's reference, where the manifest has one."""

from pathlib import Path

from f0forge_pipeline.files import read_json, write_json
from f0forge_pipeline.labels.read import read_labels
from f0forge_pipeline.labels.scores import line_scores, multi_pitch_scores
from f0forge_pipeline.labels.types import Known
from f0forge_pipeline.runner.stage import Job, Stage
from f0forge_pipeline.stages.annotate import read_annotations
from f0forge_pipeline.stages.synthesize import read_replacement_labels

_FILE = "scores.json"


def read_scores(job: Job) -> list[dict]:
    return read_json(job.result(STAGE.name) / _FILE)


def _run(job: Job, out: Path) -> None:
    labels, rows = read_annotations(job) | read_replacement_labels(job), []
    for stem in job.track.stems:
        if stem.reference and isinstance(label := labels.get(stem.id), Known):
            reference = read_labels(stem.reference, len(label.pitches))
            if stem.kind == "monophonic":
                scores = line_scores(reference, label.pitches.line())
            else:
                scores = multi_pitch_scores(reference, label.pitches)
            rows.append({"stem": stem.id, "instrument": stem.instrument[0], "scores": scores})
    write_json(out / _FILE, rows)


def _inputs(job: Job) -> object:
    return [[stem.id, stem.reference] for stem in job.track.stems]


STAGE = Stage("score", _run, _inputs, needs=("annotate", "synthesize"))
