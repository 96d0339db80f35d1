"""A small multitask network for CPUs. Inside, it works at a semitone and half the frame rate."""

from collections.abc import Sequence

import keras
from keras import layers, ops

from f0forge_pipeline.names import Task
from f0forge_training.models.layers import (
    Intervals,
    Register,
    Tensor,
    batch_norm,
    features_input,
    logits_output,
)

_WIDTH = 40
_N_BLOCKS = 3
_CELL = (5, 2)
# In semitones: the pitches of which this one may be a harmonic, and its own harmonics.
_HARMONIC_STEPS = (-28, -24, -19, -12, -7, 0, 12, 19, 24)
_RARE = -4.5  # the logit of the share of cells that hold a pitch


def build(tasks: Sequence[Task], n_harmonics: int) -> keras.Model:
    features, x = features_input(n_harmonics)
    # The padding centres each cell on a semitone.
    x = layers.ZeroPadding2D(((4, 5), (1, 1)))(x)
    x = _activate(layers.Conv2D(_WIDTH, (9, 4), _CELL, use_bias=False)(x))
    x = Register()(x)
    for _ in range(_N_BLOCKS):
        x = _block(x)
    start = keras.initializers.Constant(_RARE)
    x = layers.Conv2DTranspose(len(tasks), _CELL, _CELL, bias_initializer=start)(x)
    logits = layers.Cropping2D(((2, 3), (0, 0)))(x)
    return keras.Model(features, logits_output(logits), name="compact")


def _block(x: Tensor) -> Tensor:
    """Each cell hears its harmonic relatives and the whole frame, then its neighbours."""
    narrow = layers.Conv2D(_WIDTH // 4, 1)(x)
    relatives = layers.Conv2D(_WIDTH, 1, use_bias=False)(Intervals(_HARMONIC_STEPS)(narrow))
    frame = layers.Conv2D(_WIDTH, 1, use_bias=False)(ops.max(narrow, axis=1, keepdims=True))
    x = x + _activate(relatives + frame)
    return x + _activate(layers.Conv2D(_WIDTH, 3, padding="same", use_bias=False)(x))


def _activate(x: Tensor) -> Tensor:
    return layers.ReLU()(batch_norm(x, momentum=0.9))
