"""Scores another system's estimates, given as a folder of files."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import visible_files
from f0forge_pipeline.grid import SR, frame_count
from f0forge_pipeline.labels.formats import MIDI_SUFFIXES, read_file
from f0forge_pipeline.labels.note_scores import has_notes, label_note_scores
from f0forge_pipeline.labels.read import parse_labels, place_labels
from f0forge_pipeline.labels.scores import label_scores
from f0forge_pipeline.labels.source import Frames, LabelFile
from f0forge_pipeline.names import SINGLE_LINE_TASKS, TASKS, Task
from f0forge_training.evaluation.evaluate import Row, scored_labels
from f0forge_training.evaluation.recordings import Recording

_NOTES = ".notes"


def score_folder(folder: Path, recordings: Sequence[Recording]) -> list[Row]:
    rows: list[Row] = []
    found = find_estimates(folder, recordings), _find(folder, recordings, [_NOTES])
    for recording, files, note_files in zip(recordings, *found, strict=True):
        if files:
            rows += _score(recording, files, note_files)
    return rows


def find_estimates(folder: Path, recordings: Sequence[Recording]) -> list[dict[Task, Path]]:
    """For each recording, its label files ``<track>.<task>.*`` in ``<set>/`` or in the folder.

    Where there is none, ``<track>.<task>.notes.*`` will do.
    """
    found = _find(folder, recordings, [_NOTES, ""])
    if not any(found):
        example = f"{recordings[0].track}.melody.csv"
        raise InputError(f"{folder}: has no estimate for any test track. Name them like {example}.")
    return found


def _find(
    folder: Path, recordings: Sequence[Recording], endings: Sequence[str]
) -> list[dict[Task, Path]]:
    """A later ending wins over an earlier one."""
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
        names = [
            (task, f"{place}{each.track}.{task}{ending}")
            for place in places
            for ending in endings
            for task in TASKS
        ]
        found.append({task: files[name] for task, name in names if name in files})
    return found


def _score(
    recording: Recording, files: Mapping[Task, Path], note_files: Mapping[Task, Path]
) -> Iterator[Row]:
    n_frames = frame_count(len(recording.audio()), sr=SR)
    for task, reference in scored_labels(recording, n_frames).items():
        if task not in files:
            continue
        scores = label_scores(reference, _read(_source(files[task], task), task, n_frames))
        if has_notes(reference):
            reading = read_file(_source(note_files.get(task, files[task]), task), task)
            if reading.notes or task in note_files or files[task].suffix.lower() in MIDI_SUFFIXES:
                scores |= label_note_scores(reference, reading.notes)
        yield Row(recording.test_set, recording.track, task, scores)


def _source(file: Path, task: Task) -> LabelFile:
    """Frames are in Hz. Notes are as often on keys, so their file is left to say which."""
    if read_file(LabelFile(file=file, unit="hz"), task).frames:
        return LabelFile(file=file, unit="hz")
    return LabelFile(file=file)


def _read(source: LabelFile, task: Task, n_frames: int) -> np.ndarray:
    """A single line keeps its negative pitches: they are its guesses where it hears a rest."""
    labels = parse_labels(source, task=task)
    pitches = place_labels(source, labels, n_frames)
    if task not in SINGLE_LINE_TASKS:
        return pitches.hz
    if not isinstance(labels, Frames):
        return pitches.line()
    return pitches.line() - place_labels(source, labels._replace(hz=-labels.hz), n_frames).line()
