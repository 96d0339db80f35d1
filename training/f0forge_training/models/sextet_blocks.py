"""The layers of sextet. Tensors are (channel, semitone, batch, time)."""

from typing import Any

import keras
import numpy as np
import tensorflow as tf
from keras import layers

from f0forge_training.models.layers import Tensor
from f0forge_training.models.stored_names import StoredNamesLayer
from f0forge_training.models.targets import N_NOTES

# The one tap that each pitch kernel starts with, in semitones: at a neighbour, or at a pitch that
# shares partials.
_INITIAL_INTERVALS = (1, -1, -12, -19, -24, 12, 19, -28, -7, 2, -2, -31, 7, 24)
# Kernels are stored divided by these, which scales their learning rate down. At the full rate,
# gradient noise outgrows their taps.
_PITCH_KERNEL_SCALE, _TIME_KERNEL_SCALE = 0.15, 0.5


class Channels(layers.Layer):
    """A dense layer on the first axis."""

    def __init__(self, n_in: int, n_out: int, gain: float = 1, bias: Any = None) -> None:
        super().__init__()
        initializer = keras.initializers.RandomNormal(stddev=gain / np.sqrt(n_in))
        self.kernel = self.add_weight(shape=(n_out, n_in), initializer=initializer)
        self.bias = _add_weight(self, np.zeros((n_out, 1)) if bias is None else bias)

    def call(self, x: Tensor) -> Tensor:
        y = tf.matmul(self.kernel, tf.reshape(x, (x.shape[0], -1)))
        y = tf.reshape(y, (y.shape[0], N_NOTES, -1)) + self.bias
        return tf.reshape(y, (y.shape[0], N_NOTES, tf.shape(x)[2], -1))


class Block(
    StoredNamesLayer,
    stored_as={
        "pitch_kernels": "across",
        "time_kernels": "along",
        "hidden": "widen",
        "output_projection": "narrow",
    },
):
    """A residual block: depthwise convolutions, then a two-layer network on each cell.

    Half the channels are convolved along pitch, and half along time with a radius of ``reach``.
    """

    def __init__(self, channels: int, hidden: int, reach: int, gain: float = 0.4) -> None:
        super().__init__()
        pitch_kernels = _initial_pitch_kernels(channels // 2)
        time_kernels = _initial_time_kernels(channels - len(pitch_kernels), reach)
        self.pitch_kernels = _add_weight(self, pitch_kernels / _PITCH_KERNEL_SCALE)
        self.time_kernels = _add_weight(self, time_kernels / _TIME_KERNEL_SCALE)
        self.hidden = Channels(2 * channels, hidden, gain=1.2)
        self.output_projection = Channels(hidden, channels, gain=gain)
        self.built = True

    def kernels(self) -> tuple[Tensor, Tensor]:
        """Along pitch and along time, each (channel, tap, 1)."""
        return self.pitch_kernels * _PITCH_KERNEL_SCALE, self.time_kernels * _TIME_KERNEL_SCALE

    def call(self, x: Tensor, training: bool = False) -> Tensor:
        shape = tf.shape(x)
        # Always N_NOTES, but unknown to the exporter, which would store megabytes of matrices.
        n_notes = N_NOTES + tf.minimum(shape[3], 0)
        halves = [self.pitch_kernels.shape[0], self.time_kernels.shape[0]]
        pitch_half, time_half = tf.split(x, halves)
        pitch_kernels, time_kernels = self.kernels()
        pitch_matrices = _toeplitz(pitch_kernels, n_notes)
        pitch_half = tf.matmul(pitch_matrices, tf.reshape(pitch_half, (halves[0], N_NOTES, -1)))
        convolve_time = _convolve_by_matmul if training else _convolve_depthwise
        time_half = convolve_time(time_half, time_kernels)
        convolved = [
            tf.reshape(half, (half.shape[0], N_NOTES, shape[2], -1))
            for half in (pitch_half, time_half)
        ]
        hidden = tf.nn.relu(self.hidden(tf.concat([x, *convolved], 0)))
        return x + self.output_projection(hidden)


def _initial_pitch_kernels(count: int) -> np.ndarray:
    kernels = np.zeros((count, 2 * N_NOTES - 1))
    intervals = np.resize(_INITIAL_INTERVALS, count)
    kernels[range(count), N_NOTES - 1 + intervals] = 1
    return kernels


def _initial_time_kernels(count: int, radius: int) -> np.ndarray:
    """One-sided exponential decays: to either side and short or long, in turn."""
    kernels = np.zeros((count, 2 * radius + 1))
    for number, kernel in enumerate(kernels):
        time_constant = 0.1 * radius if number % 4 < 2 else radius
        decay = np.exp(-np.arange(radius) / time_constant)
        decay /= decay.sum() ** 0.75
        if number % 2:
            kernel[radius + 1 :] = decay
        else:
            kernel[:radius] = decay[::-1]
    return kernels


def _add_weight(layer: layers.Layer, initial_value: np.ndarray) -> Any:
    """With a third axis, since Muon takes every weight of two axes for a dense layer's."""
    value = initial_value[..., None].astype(np.float32)
    return layer.add_weight(shape=value.shape, initializer=lambda *_, **__: value)


def _convolve_by_matmul(x: Tensor, kernels: Tensor) -> Tensor:
    """Each channel along time: quick to train, but its cost per frame grows with the length."""
    length = tf.shape(x)[3]
    return tf.matmul(tf.reshape(x, (x.shape[0], -1, length)), _toeplitz(kernels, length))


def _convolve_depthwise(x: Tensor, kernels: Tensor) -> Tensor:
    """The same, for long inputs. The exporter drops the transposes."""
    rows = tf.reshape(x, (1, x.shape[0], -1, tf.shape(x)[3]))
    rows = tf.transpose(rows, (0, 2, 3, 1))
    taps = tf.transpose(kernels[:, ::-1], (1, 0, 2))[None]
    # Always in float32: with few channels and 17 taps, oneDNN 3.14 can hang in bfloat16.
    rows, taps = tf.cast(rows, tf.float32), tf.cast(taps, tf.float32)
    rows = tf.cast(tf.nn.depthwise_conv2d(rows, taps, (1, 1, 1, 1), "SAME"), x.dtype)
    return tf.squeeze(tf.transpose(rows, (0, 3, 1, 2)), 0)


def _toeplitz(kernels: Any, size: Any) -> Tensor:
    """For each kernel, the square matrix that convolves with it, with zeros past the ends."""
    radius = kernels.shape[1] // 2
    taps = tf.transpose(tf.squeeze(kernels, 2))
    # Every lag beyond the radius is clipped to one of these two zeros.
    taps = tf.pad(taps, [(1, 1), (0, 0)])
    lags = tf.range(size)[None] - tf.range(size)[:, None]
    indices = tf.minimum(tf.maximum(lags + radius + 1, 0), 2 * radius + 2)
    return tf.transpose(tf.gather(taps, indices), (2, 0, 1))
