"""How far a network's outputs have moved from those of the model that it started from.

Each measure is a Kullback-Leibler divergence, on the scale of its target's loss. Logits are
(batch, task, pitch, time), and a result is (batch, task). Only the cells in ``where`` count.
"""

from collections.abc import Callable, Sequence
from typing import Any

import tensorflow as tf

from f0forge_pipeline.names import SINGLE_LINE_TASKS, Task
from f0forge_training.models.targets import LINE_WEIGHT

Tensor = Any


def divergence(
    target: str, logits: Tensor, start_logits: Tensor, tasks: Sequence[Task], where: Tensor
) -> Tensor:
    """``target`` is a key of TARGETS, and ``where`` is a mask on the grid."""
    if target in ("notes", "classes"):  # these give a window's middle frame alone
        middle = where[..., where.shape[-1] // 2, None]
        where = tf.reduce_all(middle, axis=2, keepdims=True)
    planes = (tf.unstack(each, axis=1) for each in (logits, start_logits, where))
    measures = (_measure(target, task) for task in tasks)
    return tf.stack([measure(*plane) for measure, *plane in zip(measures, *planes, strict=True)], 1)


def onset_divergence(logits: Tensor, start_logits: Tensor, where: Tensor) -> Tensor:
    return _of_cells(logits, start_logits, where)


def _measure(target: str, task: Task) -> Callable[[Tensor, Tensor, Tensor], Tensor]:
    if target == "classes":
        return _of_classes
    if target == "rivals" and task in SINGLE_LINE_TASKS:
        return _of_line
    return _of_cells


def _of_cells(logits: Tensor, start: Tensor, where: Tensor) -> Tensor:
    cells = tf.nn.softplus(logits) - tf.nn.softplus(start) - tf.sigmoid(start) * (logits - start)
    return tf.reduce_mean(tf.where(where, cells, 0.0), axis=(-2, -1))


def _of_classes(logits: Tensor, start: Tensor, where: Tensor) -> Tensor:
    """A frame counts if all of it is in ``where``."""
    wanted = tf.nn.log_softmax(start, axis=1)
    frames = tf.reduce_sum(tf.exp(wanted) * (wanted - tf.nn.log_softmax(logits, axis=1)), axis=1)
    return tf.reduce_mean(tf.where(tf.reduce_all(where, axis=1), frames, 0.0), axis=1)


def _of_line(logits: Tensor, start: Tensor, where: Tensor) -> Tensor:
    """The bins compete with a rest, whose logit is 0."""
    rest = [(0, 0), (1, 0), (0, 0)]
    return LINE_WEIGHT * _of_classes(tf.pad(logits, rest), tf.pad(start, rest), where)
