"""Salience and pitches for each task, from a file or an array of samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.dsp.hcqt import hcqt
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.grid import SR, frame_times
from f0forge_pipeline.labels.types import Pitches
from f0forge_pipeline.names import SINGLE_LINE_TASKS, Task
from f0forge_training.inference.decode import decode_line, decode_peaks
from f0forge_training.inference.model import Model, load_model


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


def voiced_pitches(estimate: Estimate) -> Pitches:
    hz = estimate.pitches
    return Pitches.from_line(hz) if hz.ndim == 1 else Pitches(hz)


def predict(
    audio: str | PathLike[str] | np.ndarray,
    *,
    sr: float = SR,
    model: str | PathLike[str] | None = None,
    tasks: Sequence[Task] | None = None,
) -> dict[Task, Estimate]:
    """Estimate each task's pitches in a file, or in mono samples at ``sr``.

    ``model`` is a run's folder or its model file. ``tasks`` defaults to all that it has.
    """
    loaded = load_model(model)
    if isinstance(audio, str | PathLike):
        audio, sr = read_audio(Path(audio), sr=SR), SR
    return estimate(loaded, audio, sr=sr, tasks=select_tasks(loaded, tasks))


def select_tasks(model: Model, tasks: Sequence[Task] | None) -> Sequence[Task]:
    if absent := [task for task in tasks or () if task not in model.card.tasks]:
        has = ", ".join(model.card.tasks)
        raise InputError(f"The model has no task {absent[0]!r}. Choose from {has}.")
    return tasks or model.card.tasks


def estimate(
    model: Model, y: np.ndarray, *, sr: float = SR, tasks: Sequence[Task]
) -> dict[Task, Estimate]:
    features = hcqt(y, sr=sr, harmonics=model.card.harmonics)
    saliences = model.salience(features)
    # No model is trusted to have learnt that silence has no pitch.
    saliences *= features.any(axis=(0, 1))
    estimates = {}
    for task in tasks:
        salience, threshold = saliences[model.card.tasks.index(task)], model.card.thresholds[task]
        if task in SINGLE_LINE_TASKS:
            estimates[task] = Estimate(salience, decode_line(salience, threshold))
        else:
            estimates[task] = Estimate(salience, decode_peaks(salience, threshold).hz)
    return estimates
