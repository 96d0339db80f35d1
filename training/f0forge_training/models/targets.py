"""What a network's logits stand for: how they are scored against salience targets, and read.

Targets and salience are (batch, task, frequency, time) on the grid. A loss is (batch, task).
A mask is shaped as the targets. The logit of a cell that it leaves out gets no gradient.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from f0forge_pipeline.dsp.salience import BLUR_MASS
from f0forge_pipeline.grid import N_BINS, N_SEMITONES
from f0forge_pipeline.names import SINGLE_LINE_TASKS, Task

Tensor = Any

N_NOTES = N_SEMITONES
N_CLASSES = 61  # no pitch, then 60 semitones from A1
LINE_WEIGHT = 3 / N_BINS  # brings a frame's loss to the scale of a mean over its bins

_A1 = 9
_EXCLUDED = -1e4  # a logit whose probability is 0
_BINS_PER_NOTE = N_BINS // N_NOTES
_DISTANCES = np.arange(N_BINS) - _BINS_PER_NOTE * np.arange(N_NOTES)[:, None]


class Target(NamedTuple):
    """``loss`` takes logits, targets, the tasks and perhaps a mask."""

    loss: Callable[..., Tensor]
    salience: Callable[[Tensor, Sequence[Task]], Tensor]


def _exclude_unknown(logits: Tensor, targets: Tensor, mask: Tensor) -> tuple[Tensor, Tensor]:
    """An unknown cell then adds nothing to a cross-entropy, nor to the sum in a softmax."""
    if mask is None:
        return logits, targets
    return tf.where(mask, logits, _EXCLUDED), tf.where(mask, targets, 0.0)


def _cross_entropy(
    logits: Tensor, targets: Tensor, _: object = None, mask: Tensor = None
) -> Tensor:
    logits, targets = _exclude_unknown(logits, targets, mask)
    return tf.reduce_mean(tf.nn.softplus(logits) - targets * logits, axis=(-2, -1))


def _log_total(logits: Tensor) -> Tensor:
    """Of a frame's bins and of a rest, whose logit is 0."""
    return tf.nn.softplus(tf.reduce_logsumexp(logits, axis=-2))


def _softmax_lines_loss(
    logits: Tensor, targets: Tensor, tasks: Sequence[Task], mask: Tensor = None
) -> Tensor:
    logits, targets = _exclude_unknown(logits, targets, mask)
    losses = []
    planes = zip(tasks, tf.unstack(logits, axis=1), tf.unstack(targets, axis=1), strict=True)
    for task, z, wanted in planes:
        if task in SINGLE_LINE_TASKS:
            mass = tf.maximum(tf.reduce_sum(wanted, axis=1), 1e-3)
            frames = _log_total(z) - tf.reduce_sum(wanted * z, axis=1) / mass
            losses.append(LINE_WEIGHT * tf.reduce_mean(frames, axis=1))
        else:
            losses.append(_cross_entropy(z, wanted))
    return tf.stack(losses, axis=1)


def _softmax_lines_salience(logits: Tensor, tasks: Sequence[Task]) -> Tensor:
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


def _known_notes(mask: Tensor) -> Tensor:
    """(batch, task, note): whether a note's own bin is known in the middle frame."""
    return None if mask is None else mask[:, :, ::_BINS_PER_NOTE, mask.shape[-1] // 2]


def _notes_loss(logits: Tensor, targets: Tensor, _: object, mask: Tensor = None) -> Tensor:
    logits, notes = _exclude_unknown(logits[..., 0], _centre_notes(targets), _known_notes(mask))
    return _cross_entropy(logits[..., None], notes[..., None])


def _drawn(notes: Tensor, first: int = 0) -> Tensor:
    """From (batch, task, note) heights to a frame of salience."""
    blur = np.exp(-(_DISTANCES**2) / 2).round(3)
    blur[0] = np.roll(blur[0], 1)  # C1 is drawn a bin up, since the edge is never a peak
    return (notes @ blur[first : first + notes.shape[-1]].astype(np.float32))[..., None]


def _classes_loss(logits: Tensor, targets: Tensor, _: object, mask: Tensor = None) -> Tensor:
    span = slice(_A1, _A1 + N_CLASSES - 1)
    rest, note_logits = tf.split(logits[..., 0], [1, N_CLASSES - 1], axis=-1)
    known = None if mask is None else _known_notes(mask)[..., span]
    note_logits, notes = _exclude_unknown(note_logits, _centre_notes(targets)[..., span], known)
    classes = tf.concat([1 - tf.reduce_max(notes, axis=-1, keepdims=True), notes], axis=-1)
    shares = classes / tf.reduce_sum(classes, axis=-1, keepdims=True)
    return tf.nn.softmax_cross_entropy_with_logits(shares, tf.concat([rest, note_logits], -1))


def _classes_salience(logits: Tensor, _: object) -> Tensor:
    """Above a half just where a note is likelier than no pitch."""
    rest, notes = tf.split(tf.nn.softmax(logits[..., 0]), [1, N_CLASSES - 1], axis=-1)
    return _drawn(notes / (rest + tf.reduce_max(notes, axis=-1, keepdims=True)), _A1)


TARGETS = {
    # Each bin by itself.
    "bins": Target(_cross_entropy, lambda logits, _: tf.sigmoid(logits)),
    # The same, but in a single line the bins and a rest compete, which gives its voicing too.
    "rivals": Target(_softmax_lines_loss, _softmax_lines_salience),
    # Each semitone by itself, for a window's middle frame.
    "notes": Target(
        _notes_loss,
        lambda logits, _: _drawn(tf.sigmoid(logits[..., 0])),
    ),
    # One semitone or none, for a window's middle frame.
    "classes": Target(_classes_loss, _classes_salience),
}
