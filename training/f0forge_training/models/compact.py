"""A small multitask network for CPUs. Inside, it works at a semitone and half the frame rate."""

from collections.abc import Sequence

import keras
from keras import layers, ops

from f0forge_pipeline.names import Task
from f0forge_training.models.layers import (
    Cells,
    Register,
    Shifts,
    Tensor,
    batch_norm,
    features_input,
    logits_output,
)

_WIDTH = 32
_N_BLOCKS = 3
_CELL = (5, 2)
# In semitones: the pitches of which this one may be a harmonic, and its own harmonics.
_HARMONIC_STEPS = (-28, -24, -19, -12, -7, 12, 19)
_RARE = -4.5  # the logit of the share of cells that hold a pitch


def build(tasks: Sequence[Task], n_harmonics: int) -> keras.Model:
    features, x = features_input(n_harmonics)
    # The padding centres each cell on a semitone.
    x = Cells(_CELL)(layers.ZeroPadding2D(((2, 3), (0, 0)))(x))
    x = Register()(_activate(layers.Dense(_WIDTH, use_bias=False)(x)))
    for _ in range(_N_BLOCKS):
        x = _block(x)
    start = keras.initializers.Constant(_RARE)
    x = layers.Dense(
        len(tasks) * _CELL[0] * _CELL[1], kernel_initializer="zeros", bias_initializer=start
    )(x)
    logits = layers.Cropping2D(((2, 3), (0, 0)))(Cells(_CELL, undo=True)(x))
    return keras.Model(features, logits_output(logits), name="compact")


def _block(x: Tensor) -> Tensor:
    """Each cell hears its neighbours, its harmonic relatives and the whole frame.

    All of it is matrix products, whose gradients cost a CPU far less than a convolution's.
    """
    near, far = layers.Dense(_WIDTH // 2)(x), layers.Dense(_WIDTH // 4)(x)
    heard = [x, Shifts((-1, 1), axis=2)(near), Shifts((-1, 1, *_HARMONIC_STEPS), axis=1)(far)]
    local = layers.Dense(_WIDTH, use_bias=False)(layers.Concatenate()(heard))
    frame = layers.Dense(_WIDTH, use_bias=False)(ops.max(far, axis=1, keepdims=True))
    return x + _activate(local + frame)


def _activate(x: Tensor) -> Tensor:
    return layers.ReLU()(batch_norm(x, momentum=0.9))
