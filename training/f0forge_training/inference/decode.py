"""From a (frequency, time) salience to pitches."""

import numpy as np

from f0forge_pipeline.grid import bins_to_hz
from f0forge_pipeline.labels.types import Pitches


def decode_line(salience: np.ndarray, threshold: float) -> np.ndarray:
    """Each frame's most salient pitch in Hz, negative where it is below the threshold."""
    hz = bins_to_hz(salience.argmax(axis=0)).astype(np.float32)
    return np.where(salience.max(axis=0) >= threshold, hz, -hz)


def decode_peaks(salience: np.ndarray, threshold: float) -> Pitches:
    bins, frames = np.nonzero(peaks(salience, threshold))
    return Pitches.from_points(frames, bins_to_hz(bins), salience.shape[1])


def peaks(salience: np.ndarray, threshold: float) -> np.ndarray:
    """Marks every strict peak along frequency that reaches the threshold."""
    inner = salience[1:-1]
    marks = (inner >= threshold) & (inner > salience[:-2]) & (inner > salience[2:])
    return np.pad(marks, [(1, 1), (0, 0)])
