"""A small multitask network for CPUs. Inside, it works at a semitone and half the frame rate."""

import keras
from keras import layers, ops

from f0forge_training.models import Design
from f0forge_training.models.layers import (
    INITIAL_LOGIT_BIAS,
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
_CELL = (5, 2)  # bins by frames
# In semitones: the pitches of which this one may be a harmonic, and its own harmonics.
_HARMONIC_STEPS = (-28, -24, -19, -12, -7, 12, 19)


def build(design: Design) -> keras.Model:
    features, x = front_end(design)
    # The padding centres each cell on a semitone.
    x = Cells(_CELL)(layers.ZeroPadding2D(((2, 3), (0, 0)))(x))
    x = layers.Dense(design.channels(_WIDTH), use_bias=False)(x)
    x = Register()(_activate(x))
    for _ in range(_N_BLOCKS):
        x = _block(x)
    n_outputs = len(design.tasks) * _CELL[0] * _CELL[1]
    bias = keras.initializers.Constant(INITIAL_LOGIT_BIAS)
    x = layers.Dense(n_outputs, kernel_initializer="zeros", bias_initializer=bias)(x)
    logits = layers.Cropping2D(((2, 3), (0, 0)))(Cells(_CELL, undo=True)(x))
    return keras.Model(features, logits_output(logits), name="compact")


def _block(x: Tensor) -> Tensor:
    """A residual block over a cell's neighbours, its harmonics and the maximum of its frame.

    All of it is matrix products, whose gradients cost a CPU far less than a convolution's.
    """
    width = x.shape[-1]
    time_channels = layers.Dense(width // 2)(x)
    pitch_channels = layers.Dense(max(width // 4, 1))(x)
    time_context = Shifts((-1, 1), axis=2)(time_channels)
    pitch_context = Shifts((-1, 1, *_HARMONIC_STEPS), axis=1)(pitch_channels)
    stacked = layers.Concatenate()([x, time_context, pitch_context])
    local = layers.Dense(width, use_bias=False)(stacked)
    frame = layers.Dense(width, use_bias=False)(ops.max(pitch_channels, axis=1, keepdims=True))
    return x + _activate(local + frame)


def _activate(x: Tensor) -> Tensor:
    return layers.ReLU()(batch_norm(x, momentum=0.9))
