"""The summary of a build: what it holds, how its labels scored, and what went wrong."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from statistics import mean
from typing import Any, get_args

from f0forge_pipeline.dataset.index import Index
from f0forge_pipeline.grid import FRAME_SECONDS
from f0forge_pipeline.labels.types import State
from f0forge_pipeline.names import MIXES, SPLITS, TASKS
from f0forge_pipeline.runner.run import Outcome
from f0forge_pipeline.runner.stage import Job
from f0forge_pipeline.stages.audit import read_findings

VERSION = 1
FILE = "summary.json"
METRICS_FILE = "metrics.json"

_STATES = get_args(State)


def metrics(index: Index, built: Sequence[Job], n_failed: int) -> dict[str, Any]:
    """The few numbers that are worth comparing between builds."""
    originals = [example for example in index.examples if example.mix == "orig"]
    frames = {split: [e.frames for e in originals if e.split == split] for split in SPLITS}
    findings, by_instrument = [], defaultdict(list)
    for job in built:
        instruments = {stem.id: stem.instrument[0] for stem in job.track.stems}
        for stem, finding in read_findings(job).items():
            findings.append(finding)
            if finding.against_reference:
                by_instrument[instruments[stem]].append(finding.against_reference)
    checks = sorted({name for finding in findings for name in finding.scores})
    return {
        "tracks": {split: len(frames[split]) for split in SPLITS} | {"failed": n_failed},
        "hours": {split: round(sum(frames[split]) * FRAME_SECONDS / 3600, 3) for split in SPLITS},
        "audit": {
            "stems": len(findings),
            "doubtful": sum(bool(finding.doubts) for finding in findings),
            **{
                name: round(mean(abs(f.scores[name]) for f in findings if name in f.scores), 4)
                for name in checks
            },
        },
        "against_reference": {
            instrument: {
                name: round(mean(scores[name] for scores in rows), 2)
                for name in ("overall_accuracy", "f1")
                if name in rows[0]
            }
            for instrument, rows in sorted(by_instrument.items())
        },
    }


def summary(index: Index, outcomes: Mapping[str, Outcome]) -> dict[str, Any]:
    counts = Counter((task, e.mix, e.state(task)) for e in index.examples for task in TASKS)
    warnings = {
        track: [warning for stamp in outcome.stamps.values() for warning in stamp.warnings]
        for track, outcome in sorted(outcomes.items())
    }
    return {
        "version": VERSION,
        "labels": {
            task: {mix: {state: counts[task, mix, state] for state in _STATES} for mix in MIXES}
            for task in TASKS
        },
        "failed": {t: asdict(o.failure) for t, o in sorted(outcomes.items()) if o.failure},
        "warnings": {track: messages for track, messages in warnings.items() if messages},
    }
