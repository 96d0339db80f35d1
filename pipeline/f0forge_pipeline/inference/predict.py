"""Salience, pitches and notes for each task, from a file or an array of samples."""

from collections.abc import Callable, Sequence
from dataclasses import InitVar, dataclass
from functools import cached_property, partial
from os import PathLike
from pathlib import Path

import numpy as np

from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.dsp.hcqt import at_grid_rate
from f0forge_pipeline.dsp.hum import remove_hum
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.grid import SR, frame_count, frame_times
from f0forge_pipeline.inference.card import Card
from f0forge_pipeline.inference.decode import Peaks
from f0forge_pipeline.inference.model import Model, Outputs, load_model
from f0forge_pipeline.inference.options import AS_TRAINED as AS_TRAINED
from f0forge_pipeline.inference.options import Decoding as Decoding
from f0forge_pipeline.inference.transcriber import Transcriber
from f0forge_pipeline.labels.notes import to_notes
from f0forge_pipeline.labels.types import Note, Pitches
from f0forge_pipeline.names import Task


@dataclass(frozen=True, eq=False)
class Estimate:
    """One task's result. ``salience`` is (frequency, time), from 0 to 1.

    For melody, bass and vocal, ``pitches`` is (time,) in Hz, and 0 or negative where unvoiced. For
    the other tasks it is (time, voice), and 0 where a voice rests.
    """

    salience: np.ndarray
    pitches: np.ndarray
    # Not a field, since programs may rely on there being two.
    find_notes: InitVar[Callable[[], list[Note]] | None] = None

    def __post_init__(self, find_notes: Callable[[], list[Note]] | None) -> None:
        object.__setattr__(self, "_find_notes", find_notes)

    @cached_property
    def notes(self) -> list[Note]:
        """Each has a ``start`` and an ``end`` in seconds, a ``midi`` key and a ``velocity``."""
        find_notes = getattr(self, "_find_notes", None)
        if find_notes:
            return list(find_notes())
        return to_notes(voiced_pitches(self.pitches))

    @property
    def times(self) -> np.ndarray:
        """The centre of each frame, in seconds."""
        return frame_times(len(self.pitches))


class Prediction(dict[Task, Estimate]):
    """Each task's estimate, and what they share. Notes are found when first asked for."""

    transcriber: Transcriber

    @cached_property
    def parts(self) -> dict[str, list[Note]]:
        """Each played note once, under vocal, bass, piano, guitar or other."""
        return self.transcriber.parts()

    @property
    def tuning(self) -> float:
        """In cents from A = 440 Hz. The notes' keys are counted from it."""
        return self.transcriber.tuning


def voiced_pitches(hz: np.ndarray) -> Pitches:
    return Pitches.from_line(hz) if hz.ndim == 1 else Pitches(hz)


def predict(
    audio: str | PathLike[str] | np.ndarray,
    *,
    sr: float = SR,
    model: str | PathLike[str] | None = None,
    tasks: Sequence[Task] | None = None,
    threshold: float | None = None,
    max_polyphony: int | None = None,
    refine: int = 0,
) -> Prediction:
    """Estimate the pitches and notes in a recording, for each task of a trained model.

    Parameters
    ----------
    audio : str, path or np.ndarray
        An audio or video file, or mono samples of shape (samples,).
    sr : float
        The rate of the samples, in Hz. A file has its own.
    model : str or path, optional
        A run's folder, its model file, or Deep Salience's weights. By default, the shipped model.
    tasks : sequence of str, optional
        By default, all that the model has.
    threshold : float, optional
        The salience, from 0 to 1, that a pitch must reach. By default, the model's for each task.
    max_polyphony : int, optional
        The most pitches in one frame. The most salient ones are kept.
    refine : int
        Moves a single line to the strongest harmonic sum within this many times 10 cents.

    Returns
    -------
    dict of str to Estimate
        For each task: ``salience`` (frequency, time), ``pitches`` in Hz, and ``times`` in seconds.
        For melody, bass and vocal, ``pitches`` is (time,), and negative where unvoiced. For the
        other tasks it is (time, voice), and 0 where a voice rests. ``notes`` is a list of
        ``(start, end, midi, velocity)``, in seconds and keys.

        The dict also has ``parts``, with each played note once under its instrument's name, and
        ``tuning``, in cents from A = 440 Hz. Notes are found only when first asked for.

    Raises
    ------
    InputError
        If the audio or the model cannot be read, or the model lacks a task.

    Examples
    --------
    >>> seconds = np.arange(22050) / 22050
    >>> y = sum(np.sin(2 * np.pi * 220 * h * seconds) / h for h in range(1, 7))
    >>> found = f0forge.predict(y, sr=22050, tasks=["multif0"])["multif0"]
    >>> found.salience.shape
    (360, 87)
    >>> bool(abs(found.pitches[40, 0] - 220) < 2)
    True
    >>> [note.midi for note in found.notes]
    [57]
    """
    decoding = Decoding(threshold, max_polyphony, refine)
    loaded = load_model(model, tasks, gpu=True)
    tasks = select_tasks(loaded, tasks)
    if isinstance(audio, str | PathLike):
        return transcribe(loaded, read_audio(Path(audio), sr=SR), tasks, decoding)
    return transcribe(loaded, at_grid_rate(audio, sr), tasks, decoding)


def select_tasks(model: Model, tasks: Sequence[Task] | None) -> Sequence[Task]:
    absent = [task for task in tasks or () if task not in model.card.tasks]
    if absent:
        has = ", ".join(model.card.tasks)
        raise InputError(f"The model has no task {absent[0]!r}. Choose from {has}.")
    return tuple(dict.fromkeys(tasks or model.card.tasks))


def estimate(
    model: Model, y: np.ndarray, tasks: Sequence[Task], decoding: Decoding = AS_TRAINED
) -> dict[Task, Estimate]:
    """For audio at SR. The salience takes 45 MB a minute for six tasks."""
    y = remove_hum(y, sr=SR)
    blocks: dict[Task, list[np.ndarray]] = {task: [] for task in tasks}
    found = stream_pitches(model, y, tasks, decoding, lambda t, block: blocks[t].append(block))
    return {task: Estimate(np.hstack(blocks.pop(task)), found[task]) for task in tasks}


def transcribe(
    model: Model, y: np.ndarray, tasks: Sequence[Task], decoding: Decoding = AS_TRAINED
) -> Prediction:
    """As ``estimate``, whose notes come from the pitches alone, but with all that notes need."""
    y = remove_hum(y, sr=SR)
    transcriber = Transcriber(model.card, decoding, y.copy())  # the caller may use its array again
    blocks: dict[Task, list[np.ndarray]] = {task: [] for task in tasks}
    peaks = stream_peaks(
        model, y, tasks, decoding, lambda t, block: blocks[t].append(block), transcriber.take
    )
    found = decode_tasks(model.card, peaks, y, decoding)
    transcriber.take_pitches(found)
    prediction = Prediction()
    prediction.transcriber = transcriber
    for task in tasks:
        find_notes = partial(transcriber.notes, task)
        prediction[task] = Estimate(np.hstack(blocks.pop(task)), found[task], find_notes)
    return prediction


def stream_pitches(
    model: Model,
    y: np.ndarray,
    tasks: Sequence[Task],
    decoding: Decoding,
    take: Callable[[Task, np.ndarray], object],
) -> dict[Task, np.ndarray]:
    """The pitches alone. Each block of salience is handed to ``take``, and then forgotten."""
    return decode_tasks(model.card, stream_peaks(model, y, tasks, decoding, take), y, decoding)


def stream_peaks(
    model: Model,
    y: np.ndarray,
    tasks: Sequence[Task],
    decoding: Decoding,
    take: Callable[[Task, np.ndarray], object],
    take_outputs: Callable[[Outputs, dict[Task, Peaks]], object] | None = None,
) -> dict[Task, list[Peaks]]:
    """Runs the model. Every prediction comes this way. ``take_outputs`` gets blocks and peaks."""
    card, peaks = model.card, {task: list[Peaks]() for task in tasks}
    planes = {task: card.tasks.index(task) for task in tasks}

    def with_peaks(outputs: Outputs) -> tuple[Outputs, dict[Task, Peaks]]:
        return outputs, {t: decoding.peaks(card, t, outputs.salience[planes[t]]) for t in tasks}

    read = model.features.reader(y)
    n_frames, onsets = frame_count(len(y), sr=SR), take_outputs is not None
    if not take_outputs:  # notes are found with the help of every task
        model = model.for_tasks(tasks)
    for outputs, found in model.map_outputs(with_peaks, read, n_frames, onsets=onsets):
        for task in tasks:
            take(task, outputs.salience[planes[task]])
            peaks[task].append(found[task])
        if take_outputs:
            take_outputs(outputs, found)
    return peaks


def decode_tasks(
    card: Card, peaks: dict[Task, list[Peaks]], y: np.ndarray, decoding: Decoding
) -> dict[Task, np.ndarray]:
    """Empties ``peaks`` as it goes. Only refinement reads ``y``."""
    return {t: decoding.pitches(card, t, Peaks.join(peaks.pop(t)), y) for t in list(peaks)}
