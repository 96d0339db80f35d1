"""Scores another system's estimates, given as a folder of files."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import visible_files
from f0forge_pipeline.grid import SR, frame_count
from f0forge_pipeline.labels.read import parse_labels, place_labels
from f0forge_pipeline.labels.scores import label_scores
from f0forge_pipeline.labels.source import Frames, LabelFile
from f0forge_pipeline.names import SINGLE_LINE_TASKS, TASKS, Task
from f0forge_training.evaluation.evaluate import Row, scored_labels
from f0forge_training.evaluation.recordings import Recording


def score_folder(folder: Path, recordings: Sequence[Recording]) -> list[Row]:
    found = zip(recordings, find_estimates(folder, recordings), strict=True)
    return [row for recording, files in found if files for row in _score(recording, files)]


def find_estimates(folder: Path, recordings: Sequence[Recording]) -> list[dict[Task, Path]]:
    """For each recording, its label files ``<track>.<task>.*`` in ``<set>/`` or in the folder."""
    files = {
        file.relative_to(folder).with_suffix("").as_posix(): file
        for file in visible_files(folder)
        if file.suffix != ".npy"
    }
    found = []
    for each in recordings:
        # A build's remixes are other audio under the same track's name.
        places = [] if each.test_set.startswith("rmx") else [""]
        places.append(f"{each.test_set}/")
        names = [(task, f"{place}{each.track}.{task}") for place in places for task in TASKS]
        found.append({task: files[name] for task, name in names if name in files})
    if not any(found):
        example = f"{recordings[0].track}.melody.csv"
        raise InputError(f"{folder}: has no estimate for any test track. Name them like {example}.")
    return found


def _score(recording: Recording, files: Mapping[Task, Path]) -> Iterator[Row]:
    n_frames = frame_count(len(recording.audio()), sr=SR)
    for task, reference in scored_labels(recording, n_frames).items():
        if task in files:
            hz = _read(LabelFile(file=files[task], unit="hz"), task, n_frames)
            yield Row(recording.test_set, recording.track, task, label_scores(reference, hz))


def _read(source: LabelFile, task: Task, n_frames: int) -> np.ndarray:
    """A single line keeps its negative pitches: they are its guesses where it hears a rest."""
    labels = parse_labels(source, task=task)
    pitches = place_labels(source, labels, n_frames)
    if task not in SINGLE_LINE_TASKS:
        return pitches.hz
    if not isinstance(labels, Frames):
        return pitches.line()
    return pitches.line() - place_labels(source, labels._replace(hz=-labels.hz), n_frames).line()
