"""Labels as JAMS files: one ``pitch_contour`` annotation for each known task.

The JSON is written directly, a contour at a time. The ``jams`` library builds an object for each
observation, which takes seconds and hundreds of megabytes for a long song.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from f0forge_pipeline.errors import InputError, check_version
from f0forge_pipeline.files import read_json, replacing
from f0forge_pipeline.grid import frame_times
from f0forge_pipeline.labels.types import Known, Label, Missing, Pitches
from f0forge_pipeline.names import Task

VERSION = 1
_JAMS_VERSION = "0.3.5"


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
    head = {
        "file_metadata": {
            "title": title,
            "artist": artist,
            "duration": duration,
            "jams_version": _JAMS_VERSION,
        },
        "sandbox": {"f0forge": {"version": VERSION, **provenance, "missing": missing}},
    }
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8") as file:
        file.write(_left_open(head) + '"annotations": [')
        for number, (task, label) in enumerate(known.items()):
            file.write((",\n" if number else "\n") + _left_open(_heading(task, label, duration)))
            file.writelines(_data(label.pitches))
        file.write("]}\n")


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


def read_points(path: Path, task: Task | None) -> tuple[np.ndarray, np.ndarray]:
    """The times, and a column of Hz, of a file's pitch contours.

    Where annotations name their tasks, those of ``task`` are read; by default, the first one's.
    """
    document = read_json(path)
    try:
        if ours := (document.get("sandbox") or {}).get("f0forge"):
            check_version(path, "JAMS file", ours.get("version"), VERSION)
        contours = [a for a in document["annotations"] if a["namespace"] == "pitch_contour"]
        tasks = [(annotation.get("sandbox") or {}).get("task") for annotation in contours]
        if any(tasks):
            contours = [a for a, t in zip(contours, tasks, strict=True) if t == (task or tasks[0])]
        points = [point for annotation in contours for point in _points(annotation["data"])]
        table = np.array(points, float).reshape(-1, 2)
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: not a valid JAMS file ({error!r}).") from None
    if not contours:
        raise InputError(f"{path}: has no pitch_contour annotation for {task or 'a stem'}.")
    return table[:, 0], table[:, 1:]


def _points(data: Any) -> Iterator[tuple[float, float]]:
    if isinstance(data, list):
        data = {key: [observation[key] for observation in data] for key in ("time", "value")}
    for time, value in zip(data["time"], data["value"], strict=True):
        yield time, value["frequency"] if value.get("voiced", True) else 0
