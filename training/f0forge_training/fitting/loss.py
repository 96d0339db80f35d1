"""Binary cross-entropy that leaves out missing labels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import tensorflow as tf

from f0forge_pipeline.names import Task


def task_weights(tasks: Sequence[Task]) -> np.ndarray:
    """Multi-f0 counts double, as in the training behind the paper's results."""
    return np.array([2 if task == "multif0" else 1 for task in tasks], np.float32)


def masked_losses(logits: Any, targets: Any, weights: Any) -> Any:
    """For each task, the sum over its labelled patches of the mean loss over a patch's cells."""
    cells = tf.nn.sigmoid_cross_entropy_with_logits(targets, logits)
    return tf.reduce_sum(weights * tf.reduce_mean(cells, axis=(2, 3)), axis=0)
