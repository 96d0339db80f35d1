"""What a network's logits stand for: how they are scored against salience targets, and read.

Targets and salience are (batch, task, frequency, time) on the grid. A loss is (batch, task).
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from f0forge_pipeline.dsp.salience import BLUR_MASS
from f0forge_pipeline.grid import N_BINS
from f0forge_pipeline.names import SINGLE_LINE_TASKS, Task

Tensor = Any

N_NOTES = 72  # the semitones of the grid, from C1
N_CLASSES = 61  # no pitch, then 60 semitones from A1

_A1 = 9
_BINS_PER_NOTE = N_BINS // N_NOTES
_LINE_WEIGHT = 3 / N_BINS  # brings a frame's loss to the scale of a mean over its bins
_DISTANCES = np.arange(N_BINS) - _BINS_PER_NOTE * np.arange(N_NOTES)[:, None]


class Target(NamedTuple):
    loss: Callable[[Tensor, Tensor, Sequence[Task]], Tensor]
    salience: Callable[[Tensor, Sequence[Task]], Tensor]


def _cross_entropy(logits: Tensor, targets: Tensor, _: object = None) -> Tensor:
    return tf.reduce_mean(tf.nn.softplus(logits) - targets * logits, axis=(-2, -1))


def _log_total(logits: Tensor) -> Tensor:
    """Of a frame's bins and of a rest, whose logit is 0."""
    return tf.nn.softplus(tf.reduce_logsumexp(logits, axis=-2))


def _rivals_loss(logits: Tensor, targets: Tensor, tasks: Sequence[Task]) -> Tensor:
    losses = []
    for task, z, wanted in zip(
        tasks, *(tf.unstack(x, axis=1) for x in (logits, targets)), strict=True
    ):
        if task in SINGLE_LINE_TASKS:
            mass = tf.maximum(tf.reduce_sum(wanted, axis=1), 1e-3)
            frames = _log_total(z) - tf.reduce_sum(wanted * z, axis=1) / mass
            losses.append(_LINE_WEIGHT * tf.reduce_mean(frames, axis=1))
        else:
            losses.append(_cross_entropy(z, wanted))
    return tf.stack(losses, axis=1)


def _rivals_salience(logits: Tensor, tasks: Sequence[Task]) -> Tensor:
    planes = [
        tf.minimum(BLUR_MASS * tf.exp(z - _log_total(z)[:, :, None]), 1.0)
        if task in SINGLE_LINE_TASKS
        else tf.sigmoid(z)
        for task, z in zip(tasks, tf.split(logits, len(tasks), axis=1), strict=True)
    ]
    return tf.concat(planes, axis=1)


def _centre_notes(targets: Tensor) -> Tensor:
    """(batch, task, note): whether a pitch of the middle frame rounds to the note."""
    marks = tf.cast(targets[..., targets.shape[-1] // 2] > 0.99, tf.float32)
    return tf.minimum(marks @ np.float32(np.abs(_DISTANCES) <= _BINS_PER_NOTE // 2).T, 1.0)


def _drawn(notes: Tensor, first: int = 0) -> Tensor:
    """From (batch, task, note) heights to a frame of salience."""
    blur = np.exp(-(_DISTANCES**2) / 2).round(3)
    blur[0] = np.roll(blur[0], 1)  # C1 is drawn a bin up, since the edge is never a peak
    return (notes @ blur[first : first + notes.shape[-1]].astype(np.float32))[..., None]


def _classes_loss(logits: Tensor, targets: Tensor, _: object) -> Tensor:
    notes = _centre_notes(targets)[..., _A1 : _A1 + N_CLASSES - 1]
    classes = tf.concat([1 - tf.reduce_max(notes, axis=-1, keepdims=True), notes], axis=-1)
    shares = classes / tf.reduce_sum(classes, axis=-1, keepdims=True)
    return tf.nn.softmax_cross_entropy_with_logits(shares, logits[..., 0])


def _classes_salience(logits: Tensor, _: object) -> Tensor:
    """Above a half just where a note is likelier than no pitch."""
    rest, notes = tf.split(tf.nn.softmax(logits[..., 0]), [1, N_CLASSES - 1], axis=-1)
    return _drawn(notes / (rest + tf.reduce_max(notes, axis=-1, keepdims=True)), _A1)


TARGETS = {
    # Each bin by itself.
    "bins": Target(_cross_entropy, lambda logits, _: tf.sigmoid(logits)),
    # The same, but in a single line the bins and a rest compete, which gives its voicing too.
    "rivals": Target(_rivals_loss, _rivals_salience),
    # Each semitone by itself, for a window's middle frame.
    "notes": Target(
        lambda logits, targets, _: _cross_entropy(logits, _centre_notes(targets)[..., None]),
        lambda logits, _: _drawn(tf.sigmoid(logits[..., 0])),
    ),
    # One semitone or none, for a window's middle frame.
    "classes": Target(_classes_loss, _classes_salience),
}
