"""Scores each stem's labels against its audio, and looks for bleed."""

import logging
from pathlib import Path

from f0forge_pipeline.audit.bleed import sketch
from f0forge_pipeline.audit.findings import Finding
from f0forge_pipeline.audit.stem import audit_stem, leaks_into
from f0forge_pipeline.corpus.manifest import Stem
from f0forge_pipeline.corpus.stems import read_stem, sound_of
from f0forge_pipeline.files import read_json, write_json
from f0forge_pipeline.grid import AUDIO_SR, SR
from f0forge_pipeline.labels.read import read_known
from f0forge_pipeline.labels.scores import label_scores
from f0forge_pipeline.labels.types import Known, Pitches
from f0forge_pipeline.runner.stage import Job, Stage
from f0forge_pipeline.stages.annotate import read_annotations
from f0forge_pipeline.stages.synthesize import read_replacement, read_replacement_labels
from f0forge_pipeline.stages.weights import read_weights

log = logging.getLogger(__name__)

_FILE = "findings.json"


def read_findings(job: Job) -> dict[str, Finding]:
    """By stem. A transcribed stem's finding is about its replacement."""
    found = read_json(job.result(STAGE.name) / _FILE)
    return {stem: Finding.model_validate(finding) for stem, finding in found.items()}


def _run(job: Job, out: Path) -> None:
    track, limits, findings = job.track, job.params.audit.limits, {}
    own, replaced = read_annotations(job), read_replacement_labels(job)
    stems = [] if track.bleed else list(track.stems)
    n_samples = read_weights(job).n_samples * SR // AUDIO_SR
    sketches = {
        stem.id: sketch(read_stem(stem, sr=SR), n_samples) for stem in stems if len(stems) > 1
    }
    # Drums that leak into a pitched stem add no pitch to it.
    pitched = [stem.id for stem in stems if stem.kind != "unpitched"]
    for stem in stems:
        if isinstance(label := own.get(stem.id), Known):
            y, leaks = read_stem(stem, sr=SR), leaks_into(stem.id, sketches, pitched)
        elif isinstance(label := replaced.get(stem.id), Known):
            y, leaks = read_replacement(job, stem, sr=SR), {}
        else:
            continue
        finding = audit_stem(y, stem.instruments[0], label.pitches, leaks, limits)
        findings[stem.id] = finding.model_copy(
            update={"against_reference": _against_reference(stem, label.pitches)}
        )
        if finding.doubts:
            log.warning("the labels of %s are doubtful (%s).", stem.id, ", ".join(finding.doubts))
    write_json(out / _FILE, {stem: finding.model_dump() for stem, finding in findings.items()})


def _against_reference(stem: Stem, pitches: Pitches) -> dict[str, float] | None:
    if not stem.reference:
        return None
    reference = read_known(stem.reference, len(pitches))
    return label_scores(reference, pitches.line() if stem.kind == "monophonic" else pitches.hz)


def _inputs(job: Job) -> object:
    stems = [[sound_of(stem), stem.instrument, stem.reference] for stem in job.track.stems]
    return [stems, job.track.bleed, job.params.audit.limits]


STAGE = Stage(
    "audit", _run, _inputs, needs=("weights", "annotate", "synthesize"), params=("audit",)
)
