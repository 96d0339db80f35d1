"""Any JAMS file, ours or not: checked, summed up, and turned into a page."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from f0forge_pipeline import limits
from f0forge_pipeline.audio.read import AUDIO_SUFFIXES, read_audio
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import read_json
from f0forge_pipeline.grid import SR, frame_count
from f0forge_pipeline.labels.jams_reading import PITCHED, annotation_labels, observations, tasks_in
from f0forge_pipeline.labels.read import place_labels, read_labels
from f0forge_pipeline.labels.source import LabelFile
from f0forge_pipeline.labels.types import Known, Label
from f0forge_pipeline.names import TASKS, Task
from f0forge_pipeline.report.page import (
    PALETTE,
    TASK_COLOURS,
    Layer,
    Page,
    Predictor,
    Span,
    Table,
    View,
    task_layers,
)


def jams_page(path: Path, audio: Path | None, predictor: Predictor | None) -> Page:
    """Without ``audio``, a recording of the same name beside the file is used, if there is one."""
    document = _valid_document(path)
    annotations, metadata = document.get("annotations", []), document.get("file_metadata", {})
    audio = audio or next(filter(Path.is_file, map(path.with_suffix, AUDIO_SUFFIXES)), None)
    if predictor and not audio:
        raise InputError(f"{path}: a model needs the recording. Give it with --audio.")
    y = read_audio(audio, sr=SR) if audio else None
    seconds = metadata.get("duration") or max(map(_end, annotations), default=0)
    if not seconds <= limits.AUDIO_HOURS * 3600:
        raise InputError(f"{path}: is over {limits.AUDIO_HOURS} hours long, the limit.")
    n_frames = frame_count(len(y) if y is not None else int(seconds * SR), sr=SR)
    views = [_view(path, document, y, n_frames)]
    if predictor and y is not None:
        views += predictor.views(y, _references(path, n_frames))
    rows = [
        [i, a["namespace"], _name(a), len(_times(a)), f"{_end(a):.2f} s"]
        for i, a in enumerate(annotations)
    ]
    table = Table(
        "Annotations", ("#", "Namespace", "Task or source", "Observations", "Ends at"), rows
    )
    notes = [metadata.get("artist"), path.name, f"{seconds:.1f} s", "" if audio else "no audio"]
    subtitle = " · ".join(str(note) for note in notes if note)
    return Page(str(metadata.get("title") or path.stem), subtitle, n_frames, views, [table])


def _view(path: Path, document: dict, y: np.ndarray | None, n_frames: int) -> View:
    annotations, ours = document.get("annotations", []), document.get("sandbox", {}).get("f0forge")
    layers, counts = [], dict[str, int]()
    for number, annotation in enumerate(annotations):
        if (kind := annotation["namespace"]) in PITCHED:
            labels = annotation_labels(path, number, annotation, is_ours=bool(ours))
            pitches, name = place_labels(LabelFile(file=path), labels, n_frames), _name(annotation)
            # The same colour for the same place in each namespace: a string's notes and contour.
            counts[kind] = counts.get(kind, -1) + 1
            if name in TASKS and annotation.get("sandbox", {}).get("task"):
                sources = tuple(annotation["sandbox"].get("sources", ())) if ours else ()
                layers += task_layers({annotation["sandbox"]["task"]: Known(pitches, sources)})
            else:
                colour, width = PALETTE[counts[kind] % len(PALETTE)], 1 if "note" in kind else 2.5
                layers.append(
                    Layer(
                        f"{kind} {name or number}", colour, pitches, f"annotation {number}", width
                    )
                )
    missing = ours.get("missing", {}) if ours else {}
    layers += [
        Layer(task, TASK_COLOURS[task], None, missing[task]) for task in TASKS if task in missing
    ]
    chords = next((a for a in reversed(annotations) if a["namespace"].startswith("chord")), None)
    rows = observations(chords, "time", "duration", "value") if chords else []
    export = {
        f"layer-{number}": layer.pitches
        for number, layer in enumerate(layers, 1)
        if layer.pitches and not layer.pitches.is_empty
    }
    spans = [Span(time, time + duration, str(value)) for time, duration, value in rows]
    return View("Labels", "file", y, layers, chords=spans, export=export)


def _references(path: Path, n_frames: int) -> dict[Task, Label]:
    """A file that names no tasks is taken for multi-f0."""
    named = tasks_in(path) or ["multif0"]
    return {task: Known(read_labels(path, n_frames, task=task)) for task in TASKS if task in named}


def _name(annotation: dict) -> str:
    task = annotation.get("sandbox", {}).get("task")
    return str(task or annotation.get("annotation_metadata", {}).get("data_source") or "")


def _times(annotation: dict) -> list[tuple]:
    return list(observations(annotation, "time", "duration"))


def _end(annotation: dict) -> float:
    return max((time + duration for time, duration in _times(annotation)), default=0)


def _valid_document(path: Path) -> dict[str, Any]:
    document = read_json(path, most_bytes=limits.LABEL_BYTES)
    for place, problem in _problems(document):
        raise InputError(f"{path}: not valid JAMS at {place or 'the top'}: {problem[:200]}.")
    return document


def _problems(document: Any) -> Iterator[tuple[str, str]]:
    """By the schemas of the jams library, whose own errors do not name the observation."""
    import jams
    import jsonschema

    def against(schema: dict, value: Any, place: str) -> Iterator[tuple[str, str]]:
        if error := jsonschema.exceptions.best_match(
            jsonschema.Draft4Validator(schema).iter_errors(value)
        ):
            yield (place + error.json_path.removeprefix("$")).lstrip("."), error.message

    if not isinstance(document, dict) or not isinstance(document.get("annotations"), list):
        yield "", "there is no list of annotations"
        return
    # Observations are checked below, a column at a time, which is many times quicker.
    emptied: list = [
        a | {"data": []} if isinstance(a, dict) and "data" in a else a
        for a in document["annotations"]
    ]
    yield from against(jams.schema.JAMS_SCHEMA, document | {"annotations": emptied}, "")
    for number, annotation in enumerate(document["annotations"]):
        place = f"annotations[{number}]"
        try:
            rows = list(observations(annotation, "time", "duration", "value"))
            value_schema = jams.schema.namespace(annotation["namespace"])["properties"]["value"]
        except jams.NamespaceError:
            value_schema = {}  # a project's own namespace is listed, and not drawn
        except (KeyError, TypeError, ValueError) as error:
            yield (
                f"{place}.data",
                f"each observation needs a time, a duration and a value ({error!r})",
            )
            return
        is_valid = jsonschema.Draft4Validator(value_schema).is_valid
        for row, (time, duration, value) in enumerate(rows):
            if not all(isinstance(x, int | float) and 0 <= x < np.inf for x in (time, duration)):
                yield (
                    f"{place}.data[{row}]",
                    f"time {time!r} and duration {duration!r} must be 0 or more",
                )
            if not is_valid(value):
                yield from against(value_schema, value, f"{place}.data[{row}].value")
