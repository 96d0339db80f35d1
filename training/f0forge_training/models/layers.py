"""Building blocks. Inside a network, tensors are (batch, frequency, time, channel)."""

from collections.abc import Sequence
from typing import Any

import keras
import tensorflow as tf
from keras import layers, ops

from f0forge_pipeline.grid import N_BINS

Tensor = Any


def features_input(n_harmonics: int) -> tuple[Tensor, Tensor]:
    """The network's input, and the same with its channels last."""
    features = keras.Input((n_harmonics, N_BINS, None), name="features")
    return features, layers.Permute((2, 3, 1))(features)


def logits_output(logits: Tensor) -> Tensor:
    # In float32 even under mixed precision, for the loss.
    return layers.Permute((3, 1, 2), dtype="float32", name="logits")(logits)


def batch_norm(x: Tensor, *, momentum: float = 0.99) -> Tensor:
    """Over the whole batch, however many devices share it."""
    shared = tf.distribute.get_strategy().num_replicas_in_sync > 1
    return layers.BatchNormalization(momentum=momentum, synchronized=shared)(x)


@keras.saving.register_keras_serializable("f0forge")
class Intervals(layers.Layer):
    """Gives each pitch the channels of those at fixed intervals from it."""

    def __init__(self, steps: Sequence[int], **options: Any) -> None:
        super().__init__(**options)
        self.steps = tuple(steps)

    def call(self, x: Tensor) -> Tensor:
        reach, height = max(map(abs, self.steps)), x.shape[1]
        padded = ops.pad(x, [(0, 0), (reach, reach), (0, 0), (0, 0)])
        return ops.concatenate([padded[:, reach + s : reach + s + height] for s in self.steps], -1)

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | {"steps": self.steps}


@keras.saving.register_keras_serializable("f0forge")
class Register(layers.Layer):
    """Adds a learnt vector for each pitch: a convolution alone cannot tell bass from treble."""

    def build(self, shape: tuple) -> None:
        self.bias = self.add_weight(shape=(shape[1], 1, shape[3]), initializer="zeros")

    def call(self, x: Tensor) -> Tensor:
        return x + self.bias
