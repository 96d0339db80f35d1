"""Labels as JAMS files: one ``pitch_contour`` annotation for each known task.

The JSON is written directly, a contour at a time. The ``jams`` library builds an object for each
observation, which takes seconds and hundreds of megabytes for a long song.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from f0forge_pipeline import limits
from f0forge_pipeline.errors import InputError, check_version
from f0forge_pipeline.files import read_json, replacing
from f0forge_pipeline.grid import FRAME_SECONDS, frame_times, hz_to_midi
from f0forge_pipeline.labels.source import Frames
from f0forge_pipeline.labels.types import Known, Label, Missing, Note, Pitches
from f0forge_pipeline.names import TASKS, Task

VERSION = 1
_JAMS_VERSION = "0.3.5"
_CONTOURS = ("pitch_contour", "pitch_hz")
PITCHED = (*_CONTOURS, "note_hz", "note_midi", "pitch_midi")


def write_jams(
    path: Path,
    labels: Mapping[Task, Label],
    *,
    duration: float,
    title: str,
    artist: str = "",
    provenance: Mapping[str, Any],
) -> None:
    missing = {task: label.reason for task, label in labels.items() if isinstance(label, Missing)}
    known = {task: label for task, label in labels.items() if isinstance(label, Known)}
    head = jams_head(title, artist, duration, {**provenance, "missing": missing})
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8") as file:
        file.write(_left_open(head) + '"annotations": [')
        for number, (task, label) in enumerate(known.items()):
            file.write((",\n" if number else "\n") + _left_open(_heading(task, label, duration)))
            file.writelines(_data(label.pitches))
        file.write("]}\n")


def jams_head(title: str, artist: str, duration: float, provenance: Mapping[str, Any]) -> dict:
    about = {"title": title, "artist": artist, "duration": duration, "jams_version": _JAMS_VERSION}
    return {"file_metadata": about, "sandbox": {"f0forge": {"version": VERSION, **provenance}}}


def _left_open(mapping: dict) -> str:
    return json.dumps(mapping, indent=1, allow_nan=False).removesuffix("\n}") + ",\n "


def _heading(task: Task, label: Known, duration: float) -> dict:
    methods = sorted({source["method"] for source in label.sources})
    origins = {"the corpus" if method == "corpus" else "model-labelled" for method in methods}
    return {
        "namespace": "pitch_contour",
        "time": 0,
        "duration": duration,
        "annotation_metadata": {
            "annotation_tools": "f0forge",
            "data_source": " and ".join(sorted(origins)) or "no such part is in the mix",
        },
        "sandbox": {"task": task, "state": label.state, "sources": label.sources},
    }


def _data(pitches: Pitches) -> Iterator[str]:
    """The four columns of a dense annotation. Only voiced frames are listed."""
    contours = sorted(pitches.contours(), key=lambda contour: contour[0])
    times = [f"{time:.6f}" for time in frame_times(len(pitches)).tolist()]

    def values(index: int, hz: np.ndarray) -> Iterable[str]:
        pattern = f'{{"index":{index},"frequency":%.3f,"voiced":true}}'
        return [pattern % value for value in hz.tolist()]

    columns = {
        "time": (times[start : start + len(hz)] for start, hz in contours),
        "duration": (["0"] * len(hz) for _, hz in contours),
        "value": (values(index, hz) for index, (_, hz) in enumerate(contours)),
        "confidence": (["null"] * len(hz) for _, hz in contours),
    }
    for position, (name, column) in enumerate(columns.items()):
        yield ('"data": {' if position == 0 else ",") + f'\n  "{name}": ['
        for index, cells in enumerate(column):
            yield ("," if index else "") + ",".join(cells)
        yield "]"
    yield "}}"


def tasks_in(path: Path) -> list[str]:
    """The tasks that a file's annotations name."""
    with _annotations(path) as (annotations, _):
        return [task for task in TASKS if task in map(_task_of, annotations)]


def read_jams(path: Path, task: Task | None) -> Frames | list[Note]:
    """A file's pitch contours, or else its notes.

    Where annotations name their tasks, those of ``task`` are read; by default, the first one's.
    """
    with _annotations(path) as (annotations, is_ours):
        if named := [name for name in map(_task_of, annotations) if name]:
            annotations = [each for each in annotations if _task_of(each) == (task or named[0])]
        if contours := [each for each in annotations if each["namespace"] in _CONTOURS]:
            return _contours(contours, FRAME_SECONDS if is_ours else None)
        if annotations:
            return [note for annotation in annotations for note in _notes(annotation)]
    raise InputError(f"{path}: has no pitch or note annotation for {task or 'a stem'}.")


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


def _task_of(annotation: dict) -> str | None:
    return (annotation.get("sandbox") or {}).get("task")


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
