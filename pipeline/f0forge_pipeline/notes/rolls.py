"""Piano rolls: uint8 (semitone, step) arrays, on the grid of a model's onsets."""

import numpy as np

from f0forge_pipeline.grid import LOWEST_MIDI, N_SEMITONES, ONSET_FRAMES

FULL = 255  # stands for a probability of 1

# A pitch that is further than this from its nearest semitone belongs to the next one too.
_IN_TUNE = 0.3


def step_count(n_frames: int) -> int:
    return -(-n_frames // ONSET_FRAMES)


def quantised(probabilities: np.ndarray) -> np.ndarray:
    return np.rint(np.clip(probabilities, 0, 1) * FULL).astype(np.uint8)


def salience_roll(
    frames: np.ndarray, midi: np.ndarray, salience: np.ndarray, n_frames: int
) -> np.ndarray:
    """The highest of the points that fall in each cell."""
    roll = np.zeros((N_SEMITONES, step_count(n_frames)), np.uint8)
    np.maximum.at(roll, (_row(midi), frames // ONSET_FRAMES), quantised(salience))
    return roll


def look_up(roll: np.ndarray, midi: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The values at these pitches and steps, which broadcast. They are 0 outside the recording."""
    inside = np.clip(steps, 0, roll.shape[1] - 1)
    lower = roll[_row(midi - (0.5 - _IN_TUNE)), inside]
    upper = roll[_row(midi + (0.5 - _IN_TUNE)), inside]
    return np.maximum(lower, upper) * (inside == steps)


def around(
    roll: np.ndarray, midi: np.ndarray, frames: np.ndarray, first: int, last: int
) -> np.ndarray:
    """(pitch, step): the values from ``first`` to ``last`` steps after each of the frames."""
    steps = frames[:, None] // ONSET_FRAMES + np.arange(first, last + 1)
    return look_up(roll, midi[:, None], steps).astype(np.float32)


def _row(midi: np.ndarray) -> np.ndarray:
    return np.clip(np.rint(midi - LOWEST_MIDI), 0, N_SEMITONES - 1).astype(np.int8)
