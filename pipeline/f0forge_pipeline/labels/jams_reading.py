"""Reads pitches, notes and unknown regions from JAMS files, f0forge's own or any other."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from f0forge_pipeline import limits
from f0forge_pipeline.errors import InputError, check_version
from f0forge_pipeline.files import read_json
from f0forge_pipeline.grid import FRAME_SECONDS, hz_to_midi, midi_to_hz
from f0forge_pipeline.labels.jams_files import PARTIAL, VERSION
from f0forge_pipeline.labels.source import Frames, Reading
from f0forge_pipeline.labels.types import Note, Unknown
from f0forge_pipeline.names import TASKS, Task

PITCHED = ("pitch_contour", "pitch_hz", "note_hz", "note_midi", "pitch_midi")

_LONGEST_FRAME = 0.05  # observations that last longer than this are notes


def tasks_in(path: Path) -> list[str]:
    """The tasks that a file's annotations name."""
    annotations = read_document(path)["annotations"]
    named = {task_of(each) for each in annotations if each["namespace"] in PITCHED}
    return [task for task in TASKS if task in named]


def read_document(path: Path) -> dict[str, Any]:
    """A JAMS file's JSON, with the parts that the jams library lets a file leave out."""
    document = read_json(path, most_bytes=limits.LABEL_BYTES)
    with _faults_named(str(path)):
        return completed(document)


def completed(document: dict[str, Any]) -> dict[str, Any]:
    def with_parts(record: dict, **empty: Any) -> dict:
        return record | {key: record.get(key) or value for key, value in empty.items()}

    document = with_parts(document, annotations=[], file_metadata={}, sandbox={})
    document["annotations"] = [
        with_parts(each, data=[], annotation_metadata={}, sandbox={})
        | {"namespace": str(each["namespace"])}
        for each in document["annotations"]
    ]
    return document


def read_jams_label(path: Path, task: Task | None) -> Reading:
    """Where annotations name their tasks, those of ``task`` are read; by default, the first's."""
    document = read_document(path)
    with _faults_named(str(path)):
        ours = document["sandbox"].get("f0forge")
        if ours:
            check_version(path, "JAMS file", ours.get("version"), VERSION)
        annotations = [each for each in document["annotations"] if each["namespace"] in PITCHED]
        if not annotations:
            raise InputError(f"{path}: has no pitch or note annotation. {_contents(document)}")
        named = [name for name in map(task_of, annotations) if name in TASKS]
        if named:
            annotations = [each for each in annotations if task_of(each) == (task or named[0])]
        if not annotations:
            raise InputError(f"{path}: has no pitch or note annotation for {task}.")
        return _reading(annotations, is_ours=bool(ours))


def read_jams(path: Path, task: Task | None) -> Frames | list[Note]:
    """A file's pitch contours, or else its notes. A label that is partly unknown is refused."""
    reading = read_jams_label(path, task)
    if reading.unknown and not reading.confirmed:
        raise InputError(f"{path}: its labels are partly unknown, and whole ones are needed here.")
    return reading.labels


def _contents(document: dict) -> str:
    found = sorted({each["namespace"][:40] for each in document["annotations"]})
    if "pitch_class" in found:
        return "Its pitch_class annotation gives no octaves."
    return f"It holds {', '.join(found[:8]) or 'nothing'}; give one of {', '.join(PITCHED)}."


def _reading(annotations: list[dict], *, is_ours: bool) -> Reading:
    contours, notes, unknown = [], list[Note](), list[Unknown]()
    for annotation in annotations:
        table = _table(annotation)
        if _holds_notes(annotation["namespace"], table[:, 1]):
            notes += _notes(annotation["namespace"], table)
        elif len(table) or is_ours:
            contours.append(_contour(annotation["namespace"], table))
        if is_ours:
            notes += _sandbox_notes(annotation)
            unknown += unknown_regions(annotation)
    frames = _frames(contours, FRAME_SECONDS if is_ours else None) if contours else None
    reading = Reading(frames, notes, unknown)
    return _with_provenance(reading, annotations[0]) if is_ours and frames else reading


def _with_provenance(reading: Reading, annotation: dict) -> Reading:
    """f0forge writes one annotation for a task. It gives a guess a confidence of 0."""
    sandbox = annotation["sandbox"]
    sources = [each | {"method": str(each["method"])} for each in sandbox.get("sources", ())]
    reading = reading._replace(sources=sources)
    if not reading.frames or not reading.unknown or sandbox["task"].endswith(PARTIAL):
        return reading
    times, hz, hop = reading.frames
    is_confirmed = np.array([each != 0 for (each,) in observations(annotation, "confidence")], bool)
    return reading._replace(confirmed=Frames(times, hz * is_confirmed[:, None], hop))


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


def annotation_reading(path: Path, number: int, annotation: dict, *, is_ours: bool) -> Reading:
    """All that one annotation holds. Its namespace is among PITCHED."""
    with _faults_named(f"{path}: annotations[{number}]"):
        return _reading([annotation], is_ours=is_ours)


def annotation_labels(
    path: Path, number: int, annotation: dict, *, is_ours: bool
) -> Frames | list[Note]:
    """The frames of one annotation, or else its notes."""
    return annotation_reading(path, number, annotation, is_ours=is_ours).labels


@contextmanager
def _faults_named(place: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        raise InputError(f"{place}: not valid JAMS ({error!r}).") from None


def task_of(annotation: dict) -> str | None:
    sandbox = annotation.get("sandbox")
    name = sandbox.get("task") if isinstance(sandbox, dict) else None
    return name.removesuffix(PARTIAL) if isinstance(name, str) else None


def observations(annotation: dict, *keys: str) -> Iterable[tuple]:
    """The data is stored by row or by column."""
    data = annotation["data"]
    if isinstance(data, list):
        return [tuple(observation[key] for key in keys) for observation in data]
    return zip(*(data[key] for key in keys), strict=False)  # as the jams library does


def _table(annotation: dict) -> np.ndarray:
    """A row of time, duration and pitch for each observation, with a pitch of 0 for a rest."""
    data = annotation["data"]
    if isinstance(data, dict):
        times, durations, values = data["time"], data.get("duration", repeat(0)), data["value"]
        rows: Iterable[tuple] = zip(times, durations, values, strict=False)
    else:
        rows = ((row["time"], row.get("duration"), row["value"]) for row in data)
    if annotation["namespace"] == "pitch_contour":
        rows = (
            (time, duration, value.get("frequency") if value.get("voiced", True) else 0)
            for time, duration, value in rows
        )
    numbers = [(float(time), float(span or 0), float(pitch or 0)) for time, span, pitch in rows]
    table = np.array(numbers).reshape(-1, 3)
    table[np.isnan(table[:, 2]), 2] = 0
    return table


def _holds_notes(namespace: str, durations: np.ndarray) -> bool:
    """People put notes in the namespaces for frames, and frames in those for notes."""
    if not (durations > 0).any():
        return False
    return namespace.startswith("note") or bool(np.median(durations) > _LONGEST_FRAME)


def _notes(namespace: str, table: np.ndarray) -> list[Note]:
    times, durations, pitches = table[table[:, 2] > 0].T
    keys = pitches if namespace.endswith("midi") else hz_to_midi(pitches)
    rows = zip(times.tolist(), durations.tolist(), keys.tolist(), strict=True)
    return [Note(time, time + duration, key) for time, duration, key in rows]


def _contour(namespace: str, table: np.ndarray) -> np.ndarray:
    """Rows of seconds and Hz."""
    times, _, pitches = table.T
    if namespace.endswith("midi"):
        # The cap only keeps a wild value finite. It is refused later, with any other such pitch.
        pitches = np.where(pitches > 0, midi_to_hz(np.minimum(pitches, 1000)), 0)
    return np.column_stack([times, pitches])


def _frames(contours: list[np.ndarray], hop: float | None) -> Frames:
    """Annotations may each have their own frame times, as a guitar's strings do."""
    table = np.concatenate(contours)
    if len(contours) > 1 and np.isfinite(table).all():
        steps = np.concatenate([np.diff(np.unique(contour[:, 0])) for contour in contours])
        if len(steps):
            hop = hop or float(np.median(steps))
            table[:, 0] = np.rint(table[:, 0] / hop) * hop
    return Frames(table[:, 0], table[:, 1:], hop)
