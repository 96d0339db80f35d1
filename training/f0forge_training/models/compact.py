"""A small multitask network for CPUs. Inside, it works at a semitone and half the frame rate."""

import keras
from keras import layers, ops

from f0forge_training.models import Design
from f0forge_training.models.layers import (
    RARE,
    Cells,
    Register,
    Shifts,
    Tensor,
    batch_norm,
    logits_output,
)
from f0forge_training.models.unet import front_end

_WIDTH = 32
_N_BLOCKS = 3
_CELL = (5, 2)
# In semitones: the pitches of which this one may be a harmonic, and its own harmonics.
_HARMONIC_STEPS = (-28, -24, -19, -12, -7, 12, 19)


def build(design: Design) -> keras.Model:
    features, x = front_end(design)
    # The padding centres each cell on a semitone.
    x = Cells(_CELL)(layers.ZeroPadding2D(((2, 3), (0, 0)))(x))
    x = Register()(_activate(layers.Dense(design.channels(_WIDTH), use_bias=False)(x)))
    for _ in range(_N_BLOCKS):
        x = _block(x)
    start = keras.initializers.Constant(RARE)
    x = layers.Dense(
        len(design.tasks) * _CELL[0] * _CELL[1], kernel_initializer="zeros", bias_initializer=start
    )(x)
    logits = layers.Cropping2D(((2, 3), (0, 0)))(Cells(_CELL, undo=True)(x))
    return keras.Model(features, logits_output(logits), name="compact")


def _block(x: Tensor) -> Tensor:
    """Each cell hears its neighbours, its harmonic relatives and the whole frame.

    All of it is matrix products, whose gradients cost a CPU far less than a convolution's.
    """
    width = x.shape[-1]
    near, far = layers.Dense(width // 2)(x), layers.Dense(max(width // 4, 1))(x)
    heard = [x, Shifts((-1, 1), axis=2)(near), Shifts((-1, 1, *_HARMONIC_STEPS), axis=1)(far)]
    local = layers.Dense(width, use_bias=False)(layers.Concatenate()(heard))
    frame = layers.Dense(width, use_bias=False)(ops.max(far, axis=1, keepdims=True))
    return x + _activate(local + frame)


def _activate(x: Tensor) -> Tensor:
    return layers.ReLU()(batch_norm(x, momentum=0.9))
