"""Runs a network that has an onset output, and scores that output."""

from collections.abc import Callable
from typing import Any

import tensorflow as tf

from f0forge_training.fitting.onset_targets import UNKNOWN
from f0forge_training.models import Design
from f0forge_training.models.sextet import with_onsets

Tensor = Any

_WEIGHT = 2.0  # beside the loss on frames


def both_outputs(network: Any, design: Design) -> Callable[..., tuple[Tensor, Tensor]]:
    """Runs the network, for its salience logits and its onset logits. The latter may be None."""
    if design.onsets:
        return with_onsets(network)
    return lambda features, training: (network(features, training=training), None)


def onset_loss(logits: Tensor, targets: Tensor) -> Tensor:
    """(batch, task). An unknown cell adds nothing."""
    cells = tf.nn.softplus(logits) - targets * logits
    return _WEIGHT * tf.reduce_mean(tf.where(targets == UNKNOWN, 0.0, cells), axis=(2, 3))
