"""Scores a model on recordings, for each track and in the mean."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean

from f0forge_pipeline.corpus.splits import name_key
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.grid import SR, frame_count
from f0forge_pipeline.labels.scores import line_scores, multi_pitch_scores
from f0forge_pipeline.labels.types import Known, Pitches
from f0forge_pipeline.names import SINGLE_LINE_TASKS, TASKS, Task
from f0forge_pipeline.progress import progress
from f0forge_training.evaluation.recordings import Recording
from f0forge_training.inference.model import Model
from f0forge_training.inference.predict import estimate

log = logging.getLogger(__name__)

Means = dict[str, dict[Task, dict[str, float]]]


@dataclass(frozen=True)
class Row:
    test_set: str
    track: str
    task: Task
    scores: dict[str, float]

    @property
    def headline(self) -> float:
        return self.scores[headline_measure(self.task)]


def headline_measure(task: Task) -> str:
    return "overall_accuracy" if task in SINGLE_LINE_TASKS else "f1"


def score_recordings(model: Model, recordings: Sequence[Recording]) -> tuple[list[Row], list[str]]:
    """The scores, and a message for each recording that could not be read."""
    _warn_if_seen("songs", {each.track for each in recordings}, model.card.tracks_seen)
    _warn_if_seen("artists", {each.artist for each in recordings}, model.card.artists_seen)
    rows, failures = [], []
    for recording in progress(recordings, "evaluate"):
        try:
            rows += list(_score(model, recording))
        except InputError as error:
            failures.append(str(error))
    return sorted(rows, key=lambda row: (row.test_set, TASKS.index(row.task), row.track)), failures


def _warn_if_seen(what: str, names: set[str], seen: Sequence[str]) -> None:
    keys = set(map(name_key, seen))
    if known := sorted(name for name in names if name_key(name) in keys):
        shown = ", ".join(known[:3]) + (", ..." if len(known) > 3 else "")
        log.warning(
            "The model was trained or validated on %d of these %s: %s", len(known), what, shown
        )


def _score(model: Model, recording: Recording) -> Iterator[Row]:
    y = recording.audio()
    labels = recording.references(frame_count(len(y), sr=SR))
    for task, result in estimate(model, y, tasks=model.card.tasks).items():
        label = labels.get(task)
        # A mix that lacks the part would lift the mean for free, so only stated silence counts.
        if not isinstance(label, Known) or (label.state == "null" and not label.sources):
            continue
        if task in SINGLE_LINE_TASKS:
            scores = line_scores(label.pitches, result.pitches)
        else:
            scores = multi_pitch_scores(label.pitches, Pitches(result.pitches))
        yield Row(recording.test_set, recording.track, task, scores)


def mean_scores(rows: Sequence[Row]) -> Means:
    groups = defaultdict(list)
    for row in rows:
        groups[row.test_set, row.task].append(row.scores)
    means: Means = defaultdict(dict)
    for (test_set, task), scores in groups.items():
        figures = {name: round(fmean(each[name] for each in scores), 2) for name in scores[0]}
        means[test_set][task] = figures | {"tracks": len(scores)}
    return dict(means)
