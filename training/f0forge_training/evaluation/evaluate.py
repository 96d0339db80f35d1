"""Scores a model on recordings, for each track and in the mean."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean

import numpy as np

from f0forge_pipeline.corpus.splits import name_key
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.grid import SR, frame_count
from f0forge_pipeline.inference.model import Model
from f0forge_pipeline.inference.predict import AS_TRAINED, Decoding, transcribe
from f0forge_pipeline.labels.note_scores import has_notes, label_note_scores
from f0forge_pipeline.labels.scores import average_precision, label_scores
from f0forge_pipeline.labels.targets import known_cells
from f0forge_pipeline.labels.types import Known, Pitches
from f0forge_pipeline.names import SINGLE_LINE_TASKS, TASKS, Task
from f0forge_pipeline.progress import progress
from f0forge_training.evaluation.recordings import Recording

log = logging.getLogger(__name__)

Means = dict[str, dict[Task, dict[str, float]]]


@dataclass(frozen=True)
class Row:
    """``sweep`` has the scores at other thresholds, if they were asked for."""

    test_set: str
    track: str
    task: Task
    scores: dict[str, float]
    sweep: dict[float, dict[str, float]] = field(default_factory=dict)

    @property
    def headline(self) -> float:
        return self.scores[headline_measure(self.task)]


def headline_measure(task: Task) -> str:
    return "overall_accuracy" if task in SINGLE_LINE_TASKS else "f1"


def score_recordings(
    model: Model,
    recordings: Sequence[Recording],
    *,
    tasks: Sequence[Task] | None = None,
    decoding: Decoding = AS_TRAINED,
    sweep: Sequence[float] = (),
) -> tuple[list[Row], list[str]]:
    """The scores, and a message for each recording that could not be read."""
    _warn_if_seen("songs", {each.track for each in recordings}, model.card.tracks_seen)
    _warn_if_seen("artists", {each.artist for each in recordings}, model.card.artists_seen)
    rows, failures = [], []
    for recording in progress(recordings, "evaluate"):
        try:
            rows += list(_score(model, recording, tasks or model.card.tasks, decoding, sweep))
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


def _score(
    model: Model,
    recording: Recording,
    tasks: Sequence[Task],
    decoding: Decoding,
    sweep: Sequence[float],
) -> Iterator[Row]:
    y = recording.audio()
    references = scored_labels(recording, frame_count(len(y), sr=SR))
    tasks = [task for task in tasks if task in references]
    if not tasks:
        return
    prediction = transcribe(model, y, tasks, decoding)
    for task, result in prediction.items():
        label = references[task]
        scores, swept = label_scores(label, result.pitches), {}
        known_salience = result.salience * known_cells(label, result.salience.shape[1])
        scores["average_precision"] = average_precision(label.pitches, known_salience)
        if has_notes(label):
            scores |= label_note_scores(label, prediction.transcriber.sounding_notes(task))
        for threshold in sweep:
            other = replace(decoding, threshold=threshold)
            hz = other.pitches(model.card, task, other.peaks(model.card, task, result.salience), y)
            swept[threshold] = label_scores(label, hz)
        yield Row(recording.test_set, recording.track, task, scores, swept)


def scored_labels(recording: Recording, n_frames: int) -> dict[Task, Known]:
    """A mix that lacks a part would lift the mean for free, so only stated silence counts."""
    labels = {}
    for task, label in recording.references(n_frames).items():
        if not isinstance(label, Known):
            continue
        is_stated_silence = bool(label.sources) and not label.is_partial
        if is_stated_silence or not label.pitches.is_empty:
            labels[task] = label
    return labels


def scored_references(recording: Recording, n_frames: int) -> dict[Task, Pitches]:
    """The pitches of those ``scored_labels`` that are known throughout."""
    labels = scored_labels(recording, n_frames)
    return {task: label.pitches for task, label in labels.items() if not label.is_partial}


def frame_scores(reference: Pitches, hz: np.ndarray) -> dict[str, float]:
    return label_scores(Known(reference), hz)


def mean_scores(rows: Sequence[Row]) -> Means:
    """A note score is the mean over the tracks that have one, which ``note_tracks`` counts."""
    groups = defaultdict(list)
    for row in rows:
        groups[row.test_set, row.task].append(row.scores)
    means: Means = defaultdict(dict)
    for (test_set, task), scores in groups.items():
        figures = {}
        for name in dict.fromkeys(name for each in scores for name in each):
            figures[name] = round(fmean(each[name] for each in scores if name in each), 2)
        figures["tracks"] = len(scores)
        if "note_f1" in figures:
            figures["note_tracks"] = sum("note_f1" in each for each in scores)
        means[test_set][task] = figures
    return dict(means)
