"""The page of `predict --format html`: a recording with its salience, pitches and notes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.grid import SR, frame_count, midi_to_hz
from f0forge_pipeline.labels.types import Note, Pitches
from f0forge_pipeline.names import Task
from f0forge_pipeline.pages import media
from f0forge_pipeline.pages.page import TASK_COLOURS, Layer, Page, Table, View
from f0forge_pipeline.pages.render import write_single_file

# Both stand out from a white salience.
_PITCH_COLOUR, _NOTE_COLOUR = "#e69f00", "#56b4e9"
_OTHER_PART_COLOUR = "#f0e442"


class TaskEstimates(NamedTuple):
    salience_tiles: Sequence[bytes]
    pitches: Pitches
    notes: Sequence[Note]
    threshold: float


def write_estimates_page(
    path: Path,
    audio: Path,
    tasks: Mapping[Task, TaskEstimates],
    parts: Mapping[str, Sequence[Note]],
    *,
    tuning: float,
) -> None:
    """Notes are on keys, and ``tuning`` says how many cents above them they sound.

    ``audio`` is read again, since the model heard it without its hum.
    """
    y = read_audio(audio, sr=SR)
    mp3, tiles, n_samples = media.mp3_bytes(y), media.spectrogram_tiles(y), len(y)
    del y
    layers = [
        _note_layer(name, TASK_COLOURS.get(name, _OTHER_PART_COLOUR), notes, tuning)
        for name, notes in parts.items()
    ]
    views = [View("Spectrogram", "parts", None, layers, tiles=tiles)]
    views += [_task_view(task, estimates, tuning) for task, estimates in tasks.items()]
    minutes, seconds = divmod(round(n_samples / SR), 60)
    remarks = [
        audio.name,
        f"{minutes}:{seconds:02d}",
        f"A4 = {midi_to_hz(69 + tuning / 100):.1f} Hz",
    ]
    page = Page(
        title=audio.stem,
        subtitle=" · ".join([*remarks, "model-labelled"]),
        n_frames=frame_count(n_samples, sr=SR),
        views=views,
        tables=[_task_table(tasks)],
        first_view=next(iter(tasks)),
    )
    write_single_file(path, page, mp3)


def _task_view(task: Task, estimates: TaskEstimates, tuning: float) -> View:
    pitches = Layer("pitches", _PITCH_COLOUR, estimates.pitches, width=1.5)
    notes = _note_layer("notes", _NOTE_COLOUR, estimates.notes, tuning)
    return View("Salience", task, None, [pitches, notes], tiles=estimates.salience_tiles)


def _note_layer(name: str, colour: str, notes: Sequence[Note], tuning: float) -> Layer:
    sounding = [note._replace(midi=note.midi + tuning / 100) for note in notes]
    return Layer(name, colour, None, notes=sounding)


def _task_table(tasks: Mapping[Task, TaskEstimates]) -> Table:
    rows = [
        [task, f"{each.threshold:g}", f"{each.pitches.voiced.mean():.0%}", len(each.notes)]
        for task, each in tasks.items()
    ]
    return Table("Estimates", ("Task", "Threshold", "Frames with a pitch", "Notes"), rows)
