"""A few descriptors of a stem's loudest excerpts, from the model and from the signal."""

from typing import NamedTuple

import numpy as np
import scipy

from f0forge_pipeline.dsp.levels import is_silent, relative_level
from f0forge_pipeline.dsp.periodicity import periodicity
from f0forge_pipeline.grid import SR, hz_to_midi
from f0forge_pipeline.inference.model import Model
from f0forge_pipeline.inference.predict import estimate
from f0forge_pipeline.labels.types import runs
from f0forge_pipeline.listening.excerpts import loud_frames, loudest_excerpts
from f0forge_pipeline.listening.partials import find_partials
from f0forge_pipeline.names import TASKS, Task

_SHORTEST = SR // 2
_PERIODIC = 0.8
_LOW_HZ = 150
_ATTACK_DB = 9
_ATTACK_FRAMES = 4


class Descriptors(NamedTuple):
    """The first six are shares of the loud frames."""

    salient: float  # the model gives a pitch
    pitched: float  # steady partials confirm one
    polyphonic: float  # they confirm two or more
    periodic: float  # the waveform repeats at the melody's pitch, so one line dominates
    vocal: float
    bass: float
    piano: float  # the task's salience, as a share of all salience
    guitar: float
    low: float  # the share of power under 150 Hz
    median_midi: float  # of the confirmed pitches, or NaN
    n_attacks: int


def describe(y: np.ndarray, model: Model) -> Descriptors | None:
    """None for a stem that is silent, or too short to judge. The model must have all six tasks."""
    if len(y) < _SHORTEST or is_silent(y):
        return None
    y = loudest_excerpts(y)
    y = y - y.mean()
    if is_silent(y):  # it held only an offset
        return None
    loud, found = loud_frames(y), estimate(model, y, TASKS)
    hz = found["multif0"].pitches
    confirmed = find_partials(y).confirm(hz)
    n_pitches = confirmed.sum(axis=1)
    correlation, _ = periodicity(y, np.abs(found["melody"].pitches))

    def share(frames: np.ndarray) -> float:
        return float(frames[loud].mean())

    def salience(task: Task) -> float:
        return float(found[task].salience[:, loud].sum())

    return Descriptors(
        salient=share(hz.sum(axis=1) > 0),
        pitched=share(n_pitches > 0),
        polyphonic=share(n_pitches > 1),
        periodic=share(correlation > _PERIODIC),
        vocal=share(found["vocal"].pitches > 0),
        bass=share(found["bass"].pitches > 0),
        piano=salience("piano") / (salience("multif0") + 1e-9),
        guitar=salience("guitar") / (salience("multif0") + 1e-9),
        low=_low_share(y),
        median_midi=float(np.median(hz_to_midi(hz[confirmed]))) if confirmed.any() else np.nan,
        n_attacks=_count_attacks(y),
    )


def _low_share(y: np.ndarray) -> float:
    hz, power = scipy.signal.welch(y, SR, nperseg=4096)
    return float(power[hz < _LOW_HZ].sum() / (power.sum() + 1e-30))


def _count_attacks(y: np.ndarray) -> int:
    level = np.maximum(relative_level(y), -25)
    return len(runs(level[_ATTACK_FRAMES:] - level[:-_ATTACK_FRAMES] > _ATTACK_DB))
