"""Reads pitches, notes and unknown regions from JAMS files, f0forge's own or any other."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from f0forge_pipeline import limits
from f0forge_pipeline.errors import InputError, check_version
from f0forge_pipeline.files import read_json
from f0forge_pipeline.grid import FRAME_SECONDS, hz_to_midi
from f0forge_pipeline.labels.jams_files import PARTIAL, VERSION
from f0forge_pipeline.labels.source import Frames
from f0forge_pipeline.labels.types import Note, Unknown
from f0forge_pipeline.names import TASKS, Task

_CONTOURS = ("pitch_contour", "pitch_hz")
PITCHED = (*_CONTOURS, "note_hz", "note_midi", "pitch_midi")


class JamsLabel(NamedTuple):
    """``frames`` is None where the file has notes alone."""

    frames: Frames | None
    notes: list[Note]
    unknown: list[Unknown]


def tasks_in(path: Path) -> list[str]:
    """The tasks that a file's annotations name."""
    with _annotations(path) as (annotations, _):
        return [task for task in TASKS if task in map(task_of, annotations)]


def read_jams_label(path: Path, task: Task | None) -> JamsLabel:
    """Where annotations name their tasks, those of ``task`` are read; by default, the first's."""
    with _annotations(path) as (annotations, is_ours):
        named = [name for name in map(task_of, annotations) if name]
        if named:
            annotations = [each for each in annotations if task_of(each) == (task or named[0])]
        if not annotations:
            raise InputError(f"{path}: has no pitch or note annotation for {task or 'a stem'}.")
        contours = [each for each in annotations if each["namespace"] in _CONTOURS]
        frames = _contours(contours, FRAME_SECONDS if is_ours else None) if contours else None
        notes, unknown = list[Note](), list[Unknown]()
        for annotation in annotations:
            if annotation["namespace"] not in _CONTOURS:
                notes += _notes(annotation)
            if is_ours:
                notes += _sandbox_notes(annotation)
                unknown += unknown_regions(annotation)
        return JamsLabel(frames, notes, unknown)


def read_jams(path: Path, task: Task | None) -> Frames | list[Note]:
    """A file's pitch contours, or else its notes. A label that is partly unknown is refused."""
    label = read_jams_label(path, task)
    if label.unknown:
        raise InputError(f"{path}: its labels are partly unknown, and whole ones are needed here.")
    return label.frames or label.notes


def unknown_regions(annotation: dict) -> list[Unknown]:
    """Those of an annotation that f0forge wrote."""
    regions = []
    for row in (annotation.get("sandbox") or {}).get("unknown", ()):
        start, end, low, high = (float(row[key]) for key in ("start", "end", "low", "high"))
        regions.append(Unknown(start, end, low, high, str(row["reason"])))
    return regions


def _sandbox_notes(annotation: dict) -> list[Note]:
    return [
        Note(float(row["start"]), float(row["end"]), float(row["midi"]), int(row["velocity"]))
        for row in (annotation.get("sandbox") or {}).get("notes", ())
    ]


def annotation_labels(
    path: Path, number: int, annotation: dict, *, is_ours: bool
) -> Frames | list[Note]:
    """The labels of one annotation, whose namespace is among PITCHED."""
    with _faults_named(f"{path}: annotations[{number}]"):
        if annotation["namespace"] in _CONTOURS:
            return _contours([annotation], FRAME_SECONDS if is_ours else None)
        return list(_notes(annotation))


@contextmanager
def _annotations(path: Path) -> Iterator[tuple[list[dict], bool]]:
    """Those that hold pitches, and whether f0forge wrote them. A fault in them is named."""
    document = read_json(path, most_bytes=limits.LABEL_BYTES)
    with _faults_named(str(path)):
        if ours := (document.get("sandbox") or {}).get("f0forge"):
            check_version(path, "JAMS file", ours.get("version"), VERSION)
        yield [a for a in document["annotations"] if a["namespace"] in PITCHED], bool(ours)


@contextmanager
def _faults_named(place: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        raise InputError(f"{place}: not valid JAMS ({error!r}).") from None


def task_of(annotation: dict) -> str | None:
    name = (annotation.get("sandbox") or {}).get("task")
    return name.removesuffix(PARTIAL) if isinstance(name, str) else None


def observations(annotation: dict, *keys: str) -> Iterable[tuple]:
    """The data is stored by row or by column."""
    data = annotation["data"]
    if isinstance(data, list):
        return [tuple(observation[key] for key in keys) for observation in data]
    return zip(*(data[key] for key in keys), strict=True)


def _contours(annotations: list[dict], hop: float | None) -> Frames:
    """Annotations may each have their own frame times, as a guitar's strings do."""
    parts = []
    for annotation in annotations:
        rows = observations(annotation, "time", "value")
        if annotation["namespace"] == "pitch_contour":
            rows = [(time, v["frequency"] if v.get("voiced", True) else 0) for time, v in rows]
        parts.append(np.array([(float(t), float(hz)) for t, hz in rows]).reshape(-1, 2))
    table = np.concatenate(parts)
    steps = np.concatenate([np.diff(np.unique(part[:, 0])) for part in parts])
    if len(parts) > 1 and len(steps) and np.isfinite(table).all():
        hop = hop or float(np.median(steps))
        table[:, 0] = np.rint(table[:, 0] / hop) * hop
    return Frames(table[:, 0], table[:, 1:], hop)


def _notes(annotation: dict) -> Iterator[Note]:
    for time, duration, value in observations(annotation, "time", "duration", "value"):
        if float(value) > 0:
            midi = hz_to_midi(float(value)) if annotation["namespace"] == "note_hz" else value
            yield Note(float(time), float(time) + float(duration), float(midi))
