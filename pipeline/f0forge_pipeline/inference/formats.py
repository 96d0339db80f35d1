"""The output formats of `predict`. A new one needs a name, a writer and a row in FORMATS."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, Literal, NamedTuple

import numpy as np

from f0forge_pipeline.errors import InputError, suggest
from f0forge_pipeline.files import replacing
from f0forge_pipeline.grid import N_BINS, midi_to_hz
from f0forge_pipeline.inference.card import Card
from f0forge_pipeline.inference.predict import Decoding, voiced_pitches
from f0forge_pipeline.inference.transcriber import Transcriber
from f0forge_pipeline.labels.csv_files import write_csv, write_notes
from f0forge_pipeline.labels.jams_files import write_jams, write_note_jams
from f0forge_pipeline.labels.midi import DEFAULT_TEMPO, write_tracks
from f0forge_pipeline.labels.source import Bend
from f0forge_pipeline.labels.types import Known
from f0forge_pipeline.names import Task

if TYPE_CHECKING:
    from f0forge_pipeline.inference.page import PageMedia

Format = Literal["csv", "jams", "midi", "parts", "notes", "notes-jams", "html", "salience"]


@dataclass(frozen=True)
class Result:
    """All that was found in one recording. ``base`` is its outputs' path, without their endings.

    ``audio`` is its file. There is a ``transcriber`` only if a format that was asked for
    ``needs_notes``, and there is ``page_media`` only for a page.
    """

    audio: Path
    base: Path
    duration: float
    card: Card
    decoding: Decoding
    pitches: Mapping[Task, np.ndarray]
    transcriber: Transcriber | None = None
    tempo: float = DEFAULT_TEMPO
    page_media: "PageMedia | None" = None


class Writer(NamedTuple):
    """``ending`` has ``{task}`` in it if each task gets a file of its own."""

    ending: str
    write: Callable[[Result], None] | None
    needs_notes: bool = False


def check_formats(forms: Sequence[str]) -> None:
    for form in forms:
        if form not in FORMATS:
            raise InputError(f"There is no format {form!r}. {suggest(form, tuple(FORMATS))}")


def output_file(base: Path, form: str, task: str = "") -> Path:
    return Path(f"{base}{FORMATS[form].ending.format(task=task)}")


def write_formats(result: Result, forms: Sequence[str]) -> None:
    for form, writer in FORMATS.items():
        if form in forms and writer.write:
            writer.write(result)


@contextmanager
def salience_file(path: Path, n_frames: int) -> Iterator[BinaryIO]:
    """A (frequency, time) array that is written a frame after the other."""
    with replacing(path) as scratch, scratch.open("wb") as file:
        header = {"descr": "<f2", "fortran_order": True, "shape": (N_BINS, n_frames)}
        np.lib.format.write_array_header_1_0(file, header)
        yield file


def _write_csv(result: Result) -> None:
    for task, hz in result.pitches.items():
        write_csv(output_file(result.base, "csv", task), hz)


def _write_jams(result: Result) -> None:
    source, labels = {"method": "prediction", "model": result.card.model}, {}
    for task, hz in result.pitches.items():
        notes = tuple(_transcriber(result).sounding_notes(task))
        labels[task] = Known(voiced_pitches(hz), (source,), notes=notes)
    write_jams(
        output_file(result.base, "jams"),
        labels,
        duration=result.duration,
        title=result.base.name,
        provenance=_provenance(result),
    )


def _write_note_jams(result: Result) -> None:
    write_note_jams(
        output_file(result.base, "notes-jams"),
        {task: _transcriber(result).sounding_notes(task) for task in result.pitches},
        duration=result.duration,
        title=result.base.name,
        provenance=_provenance(result),
    )


def _provenance(result: Result) -> dict[str, object]:
    thresholds = {task: result.decoding.threshold_for(result.card, task) for task in result.pitches}
    return {"thresholds": thresholds, "tuning_cents": _transcriber(result).tuning}


def _write_notes(result: Result) -> None:
    transcriber = _transcriber(result)
    for task in result.pitches:
        path = output_file(result.base, "notes", task)
        write_notes(path, transcriber.notes(task), tuning=transcriber.tuning)


def _write_midi(result: Result) -> None:
    tracks = {str(task): _transcriber(result).task_track(task) for task in result.pitches}
    _write_tracks(result, "midi", tracks)


def _write_parts(result: Result) -> None:
    _write_tracks(result, "parts", _transcriber(result).part_tracks())


def _write_tracks(result: Result, form: str, tracks: Mapping[str, Bend]) -> None:
    cents = _transcriber(result).tuning
    text = f"Tuning: A4 = {midi_to_hz(69 + cents / 100):.1f} Hz ({cents:+g} cents)"
    with replacing(output_file(result.base, form)) as scratch:
        write_tracks(scratch, tracks, tempo=result.tempo, text=text)


def _write_html(result: Result) -> None:
    # Jinja and Pillow would slow the start of every other prediction.
    from f0forge_pipeline.inference.page import TaskEstimates, write_estimates_page

    assert result.page_media
    transcriber, tasks = _transcriber(result), {}
    for task, hz in result.pitches.items():
        threshold = result.decoding.threshold_for(result.card, task)
        notes = transcriber.notes(task)
        tasks[task] = TaskEstimates(voiced_pitches(hz), notes, threshold)
    path, parts, tuning = output_file(result.base, "html"), transcriber.parts(), transcriber.tuning
    write_estimates_page(path, result.audio, result.page_media, tasks, parts, tuning=tuning)


def _transcriber(result: Result) -> Transcriber:
    assert result.transcriber, "the format's row in FORMATS must say that it needs notes"
    return result.transcriber


FORMATS: dict[str, Writer] = {
    "csv": Writer(".{task}.csv", _write_csv),
    "jams": Writer(".jams", _write_jams, needs_notes=True),
    "midi": Writer(".mid", _write_midi, needs_notes=True),
    "parts": Writer(".parts.mid", _write_parts, needs_notes=True),
    "notes": Writer(".{task}.notes.csv", _write_notes, needs_notes=True),
    "notes-jams": Writer(".notes.jams", _write_note_jams, needs_notes=True),
    "html": Writer(".html", _write_html, needs_notes=True),
    # Too large to keep, so it is written while the model runs.
    "salience": Writer(".{task}.npy", None),
}
