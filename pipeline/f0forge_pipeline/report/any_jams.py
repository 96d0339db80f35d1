"""Any JAMS file, ours or not: checked, summed up, and turned into a page."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from f0forge_pipeline import limits
from f0forge_pipeline.audio.read import AUDIO_SUFFIXES, read_audio
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import read_json
from f0forge_pipeline.grid import SR, frame_count
from f0forge_pipeline.labels.jams_reading import (
    PITCHED,
    annotation_reading,
    completed,
    observations,
    task_of,
    tasks_in,
)
from f0forge_pipeline.labels.read import place_reading, read_known
from f0forge_pipeline.labels.source import LabelFile
from f0forge_pipeline.labels.types import Known, Label, Missing
from f0forge_pipeline.names import TASKS, Task
from f0forge_pipeline.pages.page import (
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

log = logging.getLogger(__name__)


def jams_page(path: Path, audio: Path | None, predictor: Predictor | None) -> Page:
    """Without ``audio``, a recording of the same name beside the file is used, if there is one."""
    document = _valid_document(path)
    annotations, metadata = document["annotations"], document["file_metadata"]
    plain = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    audio = audio or next(filter(Path.is_file, map(plain.with_suffix, AUDIO_SUFFIXES)), None)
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
    return Page(str(metadata.get("title") or plain.stem), subtitle, n_frames, views, [table])


def _view(path: Path, document: dict, y: np.ndarray | None, n_frames: int) -> View:
    annotations, ours = document["annotations"], document["sandbox"].get("f0forge")
    layers, counts = [], dict[str, int]()
    for number, annotation in enumerate(annotations):
        kind, task = annotation["namespace"], task_of(annotation)
        if kind not in PITCHED:
            continue
        label = _label(path, number, annotation, n_frames, is_ours=bool(ours))
        # The same colour for the same place in each namespace: a string's notes and contour.
        counts[kind] = counts.get(kind, -1) + 1
        name, colour = f"{kind} {_name(annotation) or number}", PALETTE[counts[kind] % len(PALETTE)]
        if task in TASKS:
            layers += task_layers({task: label})
        elif isinstance(label, Known):
            width = 1 if "note" in kind else 2.5
            layers.append(Layer(name, colour, label.pitches, f"annotation {number}", width))
        else:
            layers.append(Layer(name, colour, None, label.reason))
    # A partial label's task is also listed as missing, for the sake of older readers.
    missing = ours.get("missing", {}) if ours else {}
    shown = set(map(task_of, annotations))
    for task in TASKS:
        if task in missing and task not in shown:
            layers.append(Layer(task, TASK_COLOURS[task], None, missing[task]))
    chords = next((a for a in reversed(annotations) if a["namespace"].startswith("chord")), None)
    rows = observations(chords, "time", "duration", "value") if chords else []
    export = {
        f"layer-{number}": layer.pitches
        for number, layer in enumerate(layers, 1)
        if layer.pitches and not layer.pitches.is_empty
    }
    spans = [Span(float(t), float(t) + float(length), str(value)) for t, length, value in rows]
    return View("Labels", "file", y, layers, chords=spans, export=export)


def _label(path: Path, number: int, annotation: dict, n_frames: int, *, is_ours: bool) -> Label:
    """An annotation that cannot be drawn does not keep the others from view."""
    try:
        reading = annotation_reading(path, number, annotation, is_ours=is_ours)
        label = place_reading(LabelFile(file=path), reading, n_frames)
    except InputError as error:
        log.warning("Annotation %d is not drawn. %s", number, error)
        return Missing(str(error))
    if is_ours:
        return replace(label, sources=tuple(annotation["sandbox"].get("sources", ())))
    return label


def _references(path: Path, n_frames: int) -> dict[Task, Label]:
    """A file that names no tasks is taken for multi-f0."""
    named = tasks_in(path) or ["multif0"]
    return {task: read_known(path, n_frames, task=task) for task in TASKS if task in named}


def _name(annotation: dict) -> str:
    return str(task_of(annotation) or annotation["annotation_metadata"].get("data_source") or "")


def _times(annotation: dict) -> list[tuple]:
    return list(observations(annotation, "time", "duration"))


def _end(annotation: dict) -> float:
    return max((float(time) + float(length) for time, length in _times(annotation)), default=0)


def _valid_document(path: Path) -> dict[str, Any]:
    document = read_json(path, most_bytes=limits.LABEL_BYTES)
    first = next(_problems(document), None)
    if first and not _library_opens(document):
        place, problem = first
        raise InputError(f"{path}: not valid JAMS at {place or 'the top'}: {problem[:200]}.")
    return completed(document)


def _library_opens(document: Any) -> bool:
    """The jams library fills in and converts some things before it applies its schemas."""
    import jams

    try:
        return bool(jams.JAMS(**document).validate())
    except Exception:  # it has no one error for a bad document
        return False


def _problems(document: Any) -> Iterator[tuple[str, str]]:
    """By the schemas of the jams library, whose own errors do not name the observation."""
    import jams
    import jsonschema

    def against(schema: dict, value: Any, place: str) -> Iterator[tuple[str, str]]:
        errors = jsonschema.Draft4Validator(schema).iter_errors(value)
        error = jsonschema.exceptions.best_match(errors)
        if error:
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
