"""Scores each stem's labels against its audio, and looks for bleed, residue and wrong names."""

import logging
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from f0forge_pipeline.audit.bleed import sketch
from f0forge_pipeline.audit.findings import VERDICTS, Finding, Verdict
from f0forge_pipeline.audit.stem import audit_stem, leaks_into
from f0forge_pipeline.corpus.manifest import Stem
from f0forge_pipeline.corpus.stems import read_stem, sound_of
from f0forge_pipeline.dsp.hcqt import at_grid_rate
from f0forge_pipeline.files import read_json, write_json
from f0forge_pipeline.grid import AUDIO_SR, SR
from f0forge_pipeline.labelling.cross_check import StemSound, cross_check
from f0forge_pipeline.labelling.salience import labeller
from f0forge_pipeline.labels.read import read_known
from f0forge_pipeline.labels.scores import label_scores
from f0forge_pipeline.labels.store import load_labels, save_labels
from f0forge_pipeline.labels.types import Known, Label, Pitches
from f0forge_pipeline.runner.stage import Job, Stage
from f0forge_pipeline.stages.annotate import read_annotations, read_chord_salience
from f0forge_pipeline.stages.synthesize import read_replacement, read_replacement_labels
from f0forge_pipeline.stages.transcribe import read_transcribed_labels
from f0forge_pipeline.stages.weights import read_weights

log = logging.getLogger(__name__)

_FILE = "findings.json"
_LABELS = "labels.npz"
_NO_FINDING = Finding(scores={}, worst=0, doubts=())
_VERDICT_WORST = 99.0  # puts the track first in the report


def read_findings(job: Job) -> dict[str, Finding]:
    """By stem. The scores of a stem that is replaced are those of its replacement."""
    found = read_json(job.result(STAGE.name) / _FILE)
    return {stem: Finding.model_validate(finding) for stem, finding in found.items()}


def read_audited_labels(job: Job) -> dict[str, Label]:
    """By stem, the label of its own audio, less what leaks into it from other stems."""
    file = job.result(STAGE.name) / _LABELS
    return load_labels(file) if file.exists() else read_annotations(job)


def _run(job: Job, out: Path) -> None:
    own, weights = read_annotations(job), read_weights(job)
    labels = _known(own | read_transcribed_labels(job))
    stems = job.track.stems if labels or not job.track.bleed else ()
    sketches, verdicts = {}, dict[str, Verdict]()

    def sounds() -> Iterator[StemSound]:
        for stem in stems:
            y = _at_grid_rate(stem)
            sketches[stem.id] = sketch(y, weights.n_samples * SR // AUDIO_SR)
            gain, level_db = weights.gains[stem.id], weights.levels_db.get(stem.id, 0)
            yield StemSound(stem, y, gain, level_db, read_chord_salience(job, stem))

    if stems and job.params.audit.by_passage:
        labels, verdicts = cross_check(sounds(), labels, labeller(job.params.annotate.model))
    else:
        for _ in sounds():  # for their sketches
            pass

    findings = _score_stems(job, {name: labels[name] for name in own}, sketches)
    for name, verdict in verdicts.items():
        log.warning("%s gives no labels: %s.", name, VERDICTS[verdict])
        update = {"verdict": verdict, "worst": _VERDICT_WORST}
        findings[name] = findings.get(name, _NO_FINDING).model_copy(update=update)
    for name, finding in findings.items():
        if finding.doubts and not finding.verdict:
            log.warning("the labels of %s are doubtful (%s).", name, ", ".join(finding.doubts))
    write_json(out / _FILE, {stem: finding.model_dump() for stem, finding in findings.items()})
    save_labels(out / _LABELS, labels)


def _at_grid_rate(stem: Stem) -> np.ndarray:
    """From the samples that the other stages have decoded already."""
    return at_grid_rate(read_stem(stem), AUDIO_SR)


def _known(labels: Mapping[str, Label]) -> dict[str, Known]:
    return {name: label for name, label in labels.items() if isinstance(label, Known)}


def _score_stems(
    job: Job, own: Mapping[str, Known], sketches: Mapping[str, np.ndarray]
) -> dict[str, Finding]:
    findings, replaced = {}, _known(read_replacement_labels(job))
    # Drums that leak into a pitched stem add no pitch to it.
    pitched = [stem.id for stem in job.track.stems if stem.kind != "unpitched"]
    for stem in job.track.stems:
        if stem.id in own:
            y, pitches = _at_grid_rate(stem), own[stem.id].best
            leaks = leaks_into(stem.id, sketches, pitched)
        elif stem.id in replaced:
            y = at_grid_rate(read_replacement(job, stem), AUDIO_SR)
            pitches, leaks = replaced[stem.id].best, {}
        else:
            continue
        finding = audit_stem(y, stem.instruments[0], pitches, leaks, job.params.audit.limits)
        scores = _against_reference(stem, pitches)
        findings[stem.id] = finding.model_copy(update={"against_reference": scores})
    return findings


def _against_reference(stem: Stem, pitches: Pitches) -> dict[str, float] | None:
    if not stem.reference:
        return None
    reference = read_known(stem.reference, len(pitches))
    return label_scores(reference, pitches.line() if stem.kind == "monophonic" else pitches.hz)


def _inputs(job: Job) -> object:
    stems = [[sound_of(s), s.instrument, s.reference, s.trusted] for s in job.track.stems]
    return [stems, job.track.bleed, job.params.audit, job.params.annotate.model]


STAGE = Stage(
    "audit",
    _run,
    _inputs,
    needs=("weights", "annotate", "transcribe", "synthesize"),
    params=("recipe", "annotate", "audit"),
)
