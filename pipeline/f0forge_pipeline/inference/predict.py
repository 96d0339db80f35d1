"""Salience and pitches for each task, from a file or an array of samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.dsp.hcqt import at_grid_rate
from f0forge_pipeline.dsp.hum import remove_hum
from f0forge_pipeline.dsp.refinement import refine_line
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.grid import SR, frame_count, frame_times
from f0forge_pipeline.inference.card import Card
from f0forge_pipeline.inference.decode import (
    Peaks,
    all_peaks,
    decode_line,
    decode_peaks,
    line_peaks,
)
from f0forge_pipeline.inference.model import Model, Outputs, load_model
from f0forge_pipeline.labels.types import Pitches
from f0forge_pipeline.names import SINGLE_LINE_TASKS, Task


@dataclass(frozen=True, eq=False)
class Estimate:
    """One task's result. ``salience`` is (frequency, time), from 0 to 1.

    For melody, bass and vocal, ``pitches`` is (time,) in Hz, and 0 or negative where unvoiced. For
    the other tasks it is (time, voice), and 0 where a voice rests.
    """

    salience: np.ndarray
    pitches: np.ndarray

    @property
    def times(self) -> np.ndarray:
        """The centre of each frame, in seconds."""
        return frame_times(len(self.pitches))


@dataclass(frozen=True)
class Decoding:
    """Options for decoding. ``refine`` is how many bins of 10 cents a line may move by."""

    threshold: float | None = None
    max_polyphony: int | None = None
    refine: int = 0

    def __post_init__(self) -> None:
        if not 0 <= (self.threshold or 0) <= 1:
            raise InputError(f"The threshold is {self.threshold}. Give one from 0 to 1.")
        if self.max_polyphony is not None and self.max_polyphony < 1:
            raise InputError(f"The cap on polyphony is {self.max_polyphony}. Give 1 or more.")
        if self.refine < 0:
            raise InputError(f"Refinement is by {self.refine} bins. Give 0 or more; 25 is usual.")

    def peaks(self, card: Card, task: Task, salience: np.ndarray) -> Peaks:
        if task in SINGLE_LINE_TASKS:
            return line_peaks(salience, card.decoder)
        return all_peaks(salience, card.decoder, self.threshold_for(card, task))

    def pitches(self, card: Card, task: Task, peaks: Peaks, y: np.ndarray) -> np.ndarray:
        if task not in SINGLE_LINE_TASKS:
            return decode_peaks(peaks, self.threshold_for(card, task), self.max_polyphony).hz
        hz = decode_line(peaks, card.decoder, self.threshold_for(card, task))
        return refine_line(y, hz, reach=self.refine) if self.refine else hz

    def threshold_for(self, card: Card, task: Task) -> float:
        return card.thresholds[task] if self.threshold is None else self.threshold


AS_TRAINED = Decoding()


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
) -> dict[Task, Estimate]:
    """Estimate the pitches in a recording, for each task of a trained model.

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
        other tasks it is (time, voice), and 0 where a voice rests.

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
    """
    decoding, loaded = (
        Decoding(threshold, max_polyphony, refine),
        load_model(model, tasks, gpu=True),
    )
    tasks = select_tasks(loaded, tasks)
    if isinstance(audio, str | PathLike):
        return estimate(loaded, read_audio(Path(audio), sr=SR), tasks, decoding)
    return estimate(loaded, at_grid_rate(audio, sr), tasks, decoding)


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
    take_outputs: Callable[[Outputs], object] | None = None,
) -> dict[Task, list[Peaks]]:
    """Runs the model. Every prediction comes this way. ``take_outputs`` gets each whole block."""
    card, peaks = model.card, {task: list[Peaks]() for task in tasks}
    planes = {task: card.tasks.index(task) for task in tasks}

    def with_peaks(outputs: Outputs) -> tuple[Outputs, dict[Task, Peaks]]:
        return outputs, {t: decoding.peaks(card, t, outputs.salience[planes[t]]) for t in tasks}

    read = model.features.reader(y)
    for outputs, found in model.map_outputs(with_peaks, read, frame_count(len(y), sr=SR)):
        for task in tasks:
            take(task, outputs.salience[planes[task]])
            peaks[task].append(found[task])
        if take_outputs:
            take_outputs(outputs)
    return peaks


def decode_tasks(
    card: Card, peaks: dict[Task, list[Peaks]], y: np.ndarray, decoding: Decoding
) -> dict[Task, np.ndarray]:
    """Empties ``peaks`` as it goes. Only refinement reads ``y``."""
    return {t: decoding.pitches(card, t, Peaks.join(peaks.pop(t)), y) for t in list(peaks)}
