"""The target of an onset output, and its loss. Both are coarser than the grid.

Targets are (task, semitone, step), from 0 to 1, and UNKNOWN where nobody knows.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import tensorflow as tf

from f0forge_pipeline.grid import N_BINS, N_SEMITONES, ONSET_FRAMES
from f0forge_training.models import Design
from f0forge_training.models.sextet import with_onsets

Tensor = Any

UNKNOWN = -1.0

_BINS_PER_SEMITONE = N_BINS // N_SEMITONES
# By the distance from an onset. A note between two semitones starts in both.
_BY_BINS = (1, 1, 1, 0.8)
_BY_FRAMES = (1, 1, 0.5)
_WEIGHT = 2.0  # beside the loss on frames


def both_outputs(network: Any, design: Design) -> Callable[..., tuple[Tensor, Tensor]]:
    """Runs the network, for its salience logits and its onset logits. The latter may be None."""
    if design.onsets:
        return with_onsets(network)
    return lambda features, training: (network(features, training=training), None)


def onset_targets(onsets: np.ndarray, known: np.ndarray) -> np.ndarray:
    """From a patch's ``onsets`` and ``onset_mask``."""
    n_frames = onsets.shape[2]
    is_known = known[:, :, ::ONSET_FRAMES] & known[:, :, 1::ONSET_FRAMES]
    # A note that is not listed may start a little before its first unknown frame.
    is_known[:, :, :-1] &= is_known[:, :, 1:].copy()
    is_known = np.pad(is_known, [(0, 0), (1, 0), (0, 0)], mode="edge")
    is_known = is_known[:, :-1:_BINS_PER_SEMITONE] & is_known[:, 2::_BINS_PER_SEMITONE]
    targets = np.where(is_known, np.float32(0), np.float32(UNKNOWN))
    for task, centre, frame in np.argwhere(onsets > 0).tolist():
        for semitone, height in _nearby(centre, _BINS_PER_SEMITONE, N_SEMITONES, _BY_BINS):
            for step, share in _nearby(frame, ONSET_FRAMES, n_frames // ONSET_FRAMES, _BY_FRAMES):
                targets[task, semitone, step] = max(targets[task, semitone, step], height * share)
    return targets


def _nearby(place: int, size: int, count: int, heights: tuple) -> list[tuple[int, float]]:
    """Those of ``count`` cells of that size which are near a place, each with its height."""
    cells = range(max(place // size - 1, 0), min(place // size + 2, count))
    distances = ((cell, abs(cell * size - place)) for cell in cells)
    return [(cell, heights[distance]) for cell, distance in distances if distance < len(heights)]


def onset_loss(logits: Tensor, targets: Tensor) -> Tensor:
    """(batch, task). An unknown cell adds nothing."""
    cells = tf.nn.softplus(logits) - targets * logits
    return _WEIGHT * tf.reduce_mean(tf.where(targets == UNKNOWN, 0.0, cells), axis=(2, 3))
