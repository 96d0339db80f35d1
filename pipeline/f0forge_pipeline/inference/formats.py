"""The output formats of `predict`. A new one needs a name, a writer and a row in FORMATS."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Literal, NamedTuple

import numpy as np

from f0forge_pipeline.errors import InputError, suggest
from f0forge_pipeline.files import replacing
from f0forge_pipeline.grid import N_BINS
from f0forge_pipeline.inference.card import Card
from f0forge_pipeline.inference.predict import Decoding, voiced_pitches
from f0forge_pipeline.labels.csv_files import write_csv
from f0forge_pipeline.labels.jams_files import write_jams
from f0forge_pipeline.labels.midi import write_midi
from f0forge_pipeline.labels.notes import to_notes
from f0forge_pipeline.labels.types import Known
from f0forge_pipeline.names import Task

Format = Literal["csv", "jams", "midi", "salience"]


@dataclass(frozen=True)
class Result:
    """All that was found in one recording. ``base`` is its outputs' path, without their endings.

    ``y`` is the audio at SR. It is empty unless a format that was asked for ``needs_audio``.
    """

    base: Path
    duration: float
    y: np.ndarray
    card: Card
    decoding: Decoding
    pitches: Mapping[Task, np.ndarray]


class Writer(NamedTuple):
    """``ending`` has ``{task}`` in it if each task gets a file of its own."""

    ending: str
    write: Callable[[Result], None] | None
    needs_audio: bool = False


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
    source = {"method": "prediction", "model": result.card.model}
    labels = {task: Known(voiced_pitches(hz), (source,)) for task, hz in result.pitches.items()}
    thresholds = {task: result.decoding.threshold_for(result.card, task) for task in labels}
    write_jams(
        output_file(result.base, "jams"),
        labels,
        duration=result.duration,
        title=result.base.name,
        provenance={"thresholds": thresholds},
    )


def _write_midi(result: Result) -> None:
    notes = {str(task): to_notes(voiced_pitches(hz)) for task, hz in result.pitches.items()}
    with replacing(output_file(result.base, "midi")) as scratch:
        write_midi(scratch, notes)


FORMATS: dict[str, Writer] = {
    "csv": Writer(".{task}.csv", _write_csv),
    "jams": Writer(".jams", _write_jams),
    "midi": Writer(".mid", _write_midi),
    # Too large to keep, so it is written while the model runs.
    "salience": Writer(".{task}.npy", None),
}
