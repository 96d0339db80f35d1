"""Scores another system's estimates, given as a folder of files."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import visible_files
from f0forge_pipeline.grid import SR, frame_count
from f0forge_pipeline.labels.read import read_labels
from f0forge_pipeline.labels.source import LabelFile
from f0forge_pipeline.names import SINGLE_LINE_TASKS, TASKS
from f0forge_training.evaluation.evaluate import Row, frame_scores, scored_references
from f0forge_training.evaluation.recordings import Recording


def score_folder(folder: Path, recordings: Sequence[Recording]) -> list[Row]:
    """An estimate is a label file named ``<track>.<task>``, in the folder or in its ``<set>/``."""
    files = {
        file.relative_to(folder).with_suffix("").as_posix(): file for file in visible_files(folder)
    }
    rows = [row for recording in recordings for row in _score(recording, files)]
    if not rows:
        example = f"{recordings[0].track}.melody.csv"
        raise InputError(f"{folder}: has no estimate for any test track. Name them like {example}.")
    return rows


def _score(recording: Recording, files: dict[str, Path]) -> Iterator[Row]:
    # A build's remixes are other audio under the same track's name.
    places = [f"{recording.test_set}/", *[""] * (not recording.test_set.startswith("rmx"))]
    names = {task: [f"{place}{recording.track}.{task}" for place in places] for task in TASKS}
    given = {task: files[name] for task in TASKS for name in names[task][::-1] if name in files}
    if not given:
        return
    n_frames = frame_count(len(recording.audio()), sr=SR)
    for task, reference in scored_references(recording, n_frames).items():
        if task in given:
            found = read_labels(LabelFile(file=given[task], unit="hz"), n_frames, task=task)
            hz = found.line() if task in SINGLE_LINE_TASKS else found.hz
            yield Row(recording.test_set, recording.track, task, frame_scores(reference, hz))
