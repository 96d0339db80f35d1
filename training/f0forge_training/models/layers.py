"""Building blocks. Inside a network, tensors are (batch, frequency, time, channel)."""

from collections.abc import Sequence
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from keras import layers

from f0forge_training.models import Design

Tensor = Any

INITIAL_LOGIT_BIAS = -4.5  # the logit of the prior probability that a bin holds a pitch


def features_input(design: Design) -> tuple[Tensor, Tensor]:
    """The network's input, and the same with its channels last."""
    features = keras.Input((*design.features.shape, design.spec.window), name="features")
    return features, layers.Permute((2, 3, 1))(features)


def logits_output(logits: Tensor) -> Tensor:
    # In float32 even under mixed precision, for the loss.
    return layers.Permute((3, 1, 2), dtype="float32", name="logits")(logits)


def batch_norm(x: Tensor, *, momentum: float = 0.99) -> Tensor:
    """Over the whole batch, however many devices share it."""
    synchronized = tf.distribute.get_strategy().num_replicas_in_sync > 1
    return layers.BatchNormalization(momentum=momentum, synchronized=synchronized)(x)


def convolve(x: Tensor, channels: int, kernel: Any = 3, **options: Any) -> Tensor:
    """A convolution, batch normalisation and a ReLU."""
    options = {"padding": "same", "use_bias": False} | options
    x = layers.Conv2D(channels, kernel, **options)(x)
    return layers.ReLU()(batch_norm(x, momentum=0.9))


@keras.saving.register_keras_serializable("f0forge")
class Cells(layers.Layer):
    """Space to depth: moves each block of (frequency, time) bins into the channels of one cell.

    With ``undo`` it is depth to space.
    """

    def __init__(self, size: Sequence[int], *, undo: bool = False, **options: Any) -> None:
        super().__init__(**options)
        self.size, self.undo = tuple(size), undo

    def call(self, x: Tensor) -> Tensor:
        bins, frames = self.size
        _, height, _, channels = x.shape
        batch = tf.shape(x)[0]
        if self.undo:
            x = tf.reshape(x, (batch, height, -1, bins, channels // bins))
            shape = (height * bins, -1, channels // bins // frames)
        else:
            x = tf.reshape(x, (batch, height // bins, bins, -1, frames * channels))
            shape = (height // bins, -1, bins * frames * channels)
        return tf.reshape(tf.transpose(x, (0, 1, 3, 2, 4)), (batch, *shape))

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | {"size": self.size, "undo": self.undo}


@keras.saving.register_keras_serializable("f0forge")
class Shifts(layers.Layer):
    """Gives each cell the channels of the cells at fixed steps from it along an axis."""

    def __init__(self, steps: Sequence[int], *, axis: int, **options: Any) -> None:
        super().__init__(**options)
        self.steps, self.axis = tuple(steps), axis

    def call(self, x: Tensor) -> Tensor:
        margin = max(map(abs, self.steps))
        direction = np.eye(4, dtype=np.int32)[self.axis]
        padded = tf.pad(x, np.outer(direction, [margin, margin]))
        copies = [tf.slice(padded, direction * (margin + step), tf.shape(x)) for step in self.steps]
        return tf.ensure_shape(tf.concat(copies, -1), (*x.shape[:3], len(copies) * x.shape[3]))

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | {"steps": self.steps, "axis": self.axis}


@keras.saving.register_keras_serializable("f0forge")
class Register(layers.Layer):
    """Adds a learnt embedding of pitch: a convolution alone cannot tell bass from treble."""

    def build(self, shape: tuple) -> None:
        self.bias = self.add_weight(shape=(shape[1], 1, shape[3]), initializer="zeros")

    def call(self, x: Tensor) -> Tensor:
        return x + self.bias
