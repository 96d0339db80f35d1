"""The page of `predict --format html`: a recording with its salience, pitches and notes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from f0forge_pipeline.grid import SR, frame_count, midi_to_hz
from f0forge_pipeline.labels.types import Note, Pitches
from f0forge_pipeline.names import Task
from f0forge_pipeline.pages import media
from f0forge_pipeline.pages.page import TASK_COLOURS, Layer, Page, Table, View
from f0forge_pipeline.pages.render import write_single_file

# Both stand out from a white salience.
_PITCH_COLOUR, _NOTE_COLOUR = "#e69f00", "#56b4e9"
_OTHER_PART_COLOUR = "#f0e442"


class PageMedia:
    """The sound and the pictures, compressed as they come, since an hour of them is large."""

    def __init__(self, y: np.ndarray, tasks: Sequence[Task]) -> None:
        self.n_samples = len(y)
        self.mp3 = media.mp3_bytes(y)
        self.spectrogram = media.spectrogram_tiles(y)
        self.salience = {task: media.SalienceTiles() for task in tasks}


class TaskEstimates(NamedTuple):
    pitches: Pitches
    notes: Sequence[Note]
    threshold: float


def write_estimates_page(
    path: Path,
    audio: Path,
    shown: PageMedia,
    tasks: Mapping[Task, TaskEstimates],
    parts: Mapping[str, Sequence[Note]],
    *,
    tuning: float,
) -> None:
    """Notes are on keys, and ``tuning`` says how many cents above them they sound."""
    layers = [
        _note_layer(name, TASK_COLOURS.get(name, _OTHER_PART_COLOUR), notes, tuning)
        for name, notes in parts.items()
    ]
    views = [View("Spectrogram", "parts", None, layers, tiles=shown.spectrogram)]
    for task, estimates in tasks.items():
        views.append(_task_view(task, estimates, shown.salience[task].tiles(), tuning))
    minutes, seconds = divmod(round(shown.n_samples / SR), 60)
    remarks = [
        audio.name,
        f"{minutes}:{seconds:02d}",
        f"A4 = {midi_to_hz(69 + tuning / 100):.1f} Hz",
    ]
    page = Page(
        title=audio.stem,
        subtitle=" · ".join([*remarks, "model-labelled"]),
        n_frames=frame_count(shown.n_samples, sr=SR),
        views=views,
        tables=[_task_table(tasks)],
        first_view=next(iter(tasks)),
    )
    write_single_file(path, page, shown.mp3)


def _task_view(task: Task, estimates: TaskEstimates, tiles: list[bytes], tuning: float) -> View:
    pitches = Layer("pitches", _PITCH_COLOUR, estimates.pitches, width=1.5)
    notes = _note_layer("notes", _NOTE_COLOUR, estimates.notes, tuning)
    return View("Salience", task, None, [pitches, notes], tiles=tiles)


def _note_layer(name: str, colour: str, notes: Sequence[Note], tuning: float) -> Layer:
    sounding = [note._replace(midi=note.midi + tuning / 100) for note in notes]
    return Layer(name, colour, None, notes=sounding)


def _task_table(tasks: Mapping[Task, TaskEstimates]) -> Table:
    rows = [
        [task, f"{each.threshold:g}", f"{each.pitches.voiced.mean():.0%}", len(each.notes)]
        for task, each in tasks.items()
    ]
    return Table("Estimates", ("Task", "Threshold", "Frames with a pitch", "Notes"), rows)
