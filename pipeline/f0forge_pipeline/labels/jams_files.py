"""Writes labels as JAMS files: one ``pitch_contour`` annotation for each known task.

The JSON is written directly, a contour at a time. The ``jams`` library builds an object for each
observation, which takes seconds and hundreds of megabytes for a long song.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from f0forge_pipeline.files import replacing, write_text
from f0forge_pipeline.grid import fit_length, frame_times
from f0forge_pipeline.labels.types import Known, Label, Missing, Note
from f0forge_pipeline.names import Task

VERSION = 2
# A reader that knows nothing of unknown regions would take them for silence. So a partial label
# with no guess for them is filed under its task's name with this ending, and is listed as missing.
PARTIAL = ":partial"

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
    for task, label in known.items():
        if label.whole is None:
            missing[task] = f"it is partly unknown: see the annotation {task}{PARTIAL}"
    head = jams_head(title, artist, duration, {**provenance, "missing": missing})
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8") as file:
        file.write(_left_open(head) + '"annotations": [')
        for number, (task, label) in enumerate(known.items()):
            file.write((",\n" if number else "\n") + _left_open(_heading(task, label, duration)))
            file.writelines(_data(label))
        file.write("]}\n")


def write_note_jams(
    path: Path,
    notes: Mapping[Task, Iterable[Note]],
    *,
    duration: float,
    title: str,
    provenance: Mapping[str, Any],
) -> None:
    """A model's notes, as one ``note_midi`` annotation for each task."""
    annotations = []
    for task, played in notes.items():
        data, velocities = [], []
        for start, end, midi, velocity in played:
            row = {"time": start, "duration": end - start, "value": midi, "confidence": None}
            data.append(_rounded(row))
            velocities.append(velocity)
        annotations.append(
            {
                "namespace": "note_midi",
                "time": 0,
                "duration": duration,
                "annotation_metadata": {
                    "annotation_tools": "f0forge",
                    "data_source": "model-labelled",
                },
                "sandbox": {"task": task, "velocities": velocities},
                "data": data,
            }
        )
    document = jams_head(title, "", duration, provenance) | {"annotations": annotations}
    write_text(path, json.dumps(document, allow_nan=False) + "\n")


def jams_head(title: str, artist: str, duration: float, provenance: Mapping[str, Any]) -> dict:
    about = {"title": title, "artist": artist, "duration": duration, "jams_version": _JAMS_VERSION}
    return {"file_metadata": about, "sandbox": {"f0forge": {"version": VERSION, **provenance}}}


def _left_open(mapping: dict) -> str:
    return json.dumps(mapping, allow_nan=False).removesuffix("}") + ",\n "


def origin_of(source: Mapping[str, Any]) -> str:
    """A label is exact where f0forge made the audio from it."""
    if source.get("preset") or source.get("resynthesised") or source["method"] == "composed":
        return "exact"
    return "the corpus" if source["method"] == "corpus" else "model-labelled"


def _heading(task: Task, label: Known, duration: float) -> dict:
    origins = set(map(origin_of, label.sources))
    return {
        "namespace": "pitch_contour",
        "time": 0,
        "duration": duration,
        "annotation_metadata": {
            "annotation_tools": "f0forge",
            "data_source": " and ".join(sorted(origins)) or "no such part is in the mix",
        },
        "sandbox": {
            "task": task + PARTIAL if label.whole is None else task,
            "state": label.state,
            "sources": label.sources,
            "unknown": [_rounded(region._asdict()) for region in label.unknown],
            "notes": [_rounded(note._asdict()) for note in label.notes],
        },
    }


def _rounded(record: dict[str, Any]) -> dict[str, Any]:
    plain = {key: x.item() if isinstance(x, np.generic) else x for key, x in record.items()}
    return {key: round(x, 6) if isinstance(x, float) else x for key, x in plain.items()}


def _data(label: Known) -> Iterator[str]:
    """The four columns of a dense annotation. Only voiced frames are listed."""
    pitches = label.best
    contours = sorted(pitches.contours(), key=lambda contour: contour[0])
    times = [f"{time:.6f}" for time in frame_times(len(pitches)).tolist()]

    def values(index: int, hz: np.ndarray) -> Iterable[str]:
        pattern = f'{{"index":{index},"frequency":%.3f,"voiced":true}}'
        return [pattern % value for value in hz.tolist()]

    def confidences(start: int, hz: np.ndarray) -> Iterable[str]:
        """0 for a pitch that is only a guess."""
        known = fit_length(label.pitches.hz[start:], len(hz))
        return np.where((known == hz[:, None]).any(axis=1), "null", "0").tolist()

    columns = {
        "time": (times[start : start + len(hz)] for start, hz in contours),
        "duration": (["0"] * len(hz) for _, hz in contours),
        "value": (values(index, hz) for index, (_, hz) in enumerate(contours)),
        "confidence": (confidences(start, hz) for start, hz in contours),
    }
    for position, (name, column) in enumerate(columns.items()):
        yield ('"data": {' if position == 0 else ",") + f'\n  "{name}": ['
        for index, cells in enumerate(column):
            yield ("," if index else "") + ",".join(cells)
        yield "]"
    yield "}}"
