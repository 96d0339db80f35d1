"""The shipped network: six tasks from spectra, at a semitone and a quarter of the frame rate.

Inside, tensors are (channel, semitone, batch, time). Mixing channels, pitches or moments is then a
plain matrix product each, whose gradient costs a CPU far less than a convolution's.
"""

from typing import Any

import keras
import numpy as np
import tensorflow as tf
from keras import layers

from f0forge_pipeline.names import SINGLE_LINE_TASKS
from f0forge_training.models import Design
from f0forge_training.models.follower import Follower
from f0forge_training.models.layers import RARE, Tensor
from f0forge_training.models.targets import N_NOTES
from f0forge_training.models.unet import front_end

_BINS, _FRAMES = 5, 4  # in a cell
_MOMENTS = (2, 2, 1)  # how many a cell keeps of each window's spectrum
# In semitones: the harmonics 1/2, 1, 3/2 and 2 to 8.
_HARMONICS = (-12, 0, 7, 12, 19, 24, 28, 31, 34, 36)
# Where each channel first listens: neighbours, and pitches that share partials.
_RELATIVES = (1, -1, -12, -19, -24, 12, 19, -28, -7, 2, -2, -31, 7, 24)
_REACHES = (1, 2, 3, 4, 6, 8)  # of each block, in cells of time
_FURTHER_REACHES = (2, 4)
_STEM, _CHANNELS, _HIDDEN, _FOLLOWER = 64, 56, 80, 96
# Kernels are stored enlarged, so that they learn slowly: at full pace, noise drowns their taps.
_ACROSS_PACE, _ALONG_PACE = 0.15, 0.5
_NEVER = -20.0


def build(design: Design) -> keras.Model:
    features, seen = front_end(design)
    x = layers.Permute((3, 1, 2))(seen) if design.unet else features
    sizes = [design.channels(count) for count in (_STEM, _CHANNELS, _HIDDEN)]
    starts = [RARE - 1.5 * (task in SINGLE_LINE_TASKS) for task in design.tasks]
    if design.extended:
        lines = [at for at, task in enumerate(design.tasks) if task in SINGLE_LINE_TASKS]
        network: Sextet = ExtendedSextet(sizes, starts, lines, design.channels(_FOLLOWER))
    else:
        network = Sextet(sizes, starts)
    logits = layers.Identity(dtype="float32", name="logits")(network(x))
    return keras.Model(features, logits, name="sextet")


@keras.saving.register_keras_serializable("f0forge")
class Sextet(layers.Layer):
    """``starts`` has each task's logit before training."""

    def __init__(self, sizes: list[int], starts: list[float], **options: Any) -> None:
        super().__init__(**options)
        self.sizes, self.starts = sizes, starts
        stem, channels, hidden = sizes
        self.listen = Channels(_BINS * sum(_MOMENTS) * len(_HARMONICS), stem, gain=1.4)
        # A bias for each pitch: weights that all pitches share cannot tell bass from treble.
        self.narrow = Channels(stem, channels, bias=np.zeros((channels, N_NOTES)))
        self.blocks = [Block(channels, hidden, reach) for reach in _REACHES]
        bias = np.repeat(starts, _BINS * _FRAMES)[:, None]
        self.answer = Channels(channels, len(bias), gain=0.05, bias=bias)
        self.built = True

    def call(self, spectra: Tensor) -> Tensor:
        return self._logits(self._cells(spectra))

    def _cells(self, spectra: Tensor) -> Tensor:
        x = self.narrow(tf.nn.relu(self.listen(_harmonic_cells(spectra))))
        for block in self.blocks:
            x = block(x)
        return x

    def _logits(self, x: Tensor) -> Tensor:
        n_tasks, batch = len(self.starts), tf.shape(x)[2]
        # In two moves, each of which onnxruntime has a quick way to make.
        z = tf.transpose(tf.reshape(self.answer(x), (n_tasks * _BINS, _FRAMES, -1)), (0, 2, 1))
        z = tf.transpose(tf.reshape(z, (n_tasks, _BINS, N_NOTES, batch, -1)), (3, 0, 2, 1, 4))
        z = tf.reshape(z, (batch, n_tasks, N_NOTES * _BINS, -1))
        # The lowest cell starts two bins below the grid.
        z = tf.slice(z, (0, 0, 2, 0), (-1, -1, -1, -1))
        return tf.pad(z, [(0, 0), (0, 0), (0, 2), (0, 0)], constant_values=_NEVER)

    def compute_output_shape(self, shape: tuple) -> tuple:
        return (shape[0], len(self.starts), N_NOTES * _BINS, shape[3])

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | {"sizes": self.sizes, "starts": self.starts}


@keras.saving.register_keras_serializable("f0forge")
class ExtendedSextet(Sextet):
    """With two more blocks, and a follower for the tasks at the places ``lines``.

    Their weights come last and start without effect, so a trained Sextet can be extended.
    """

    def __init__(
        self, sizes: list[int], starts: list[float], lines: list[int], width: int, **options: Any
    ) -> None:
        super().__init__(sizes, starts, **options)
        self.lines, self.width = lines, width
        self.further = [Block(sizes[1], sizes[2], reach, gain=0) for reach in _FURTHER_REACHES]
        self.follower = Follower(width) if lines else None
        self.built = False

    def build(self, shape: tuple) -> None:
        """A follower's layers take their sizes from what they are first given."""
        self.call(tf.zeros((1, *shape[1:3], _FRAMES), self.compute_dtype))

    def call(self, spectra: Tensor) -> Tensor:
        x = self._cells(spectra)
        for block in self.further:
            x = block(x)
        if self.follower is None:
            return self._logits(x)
        planes = tf.unstack(self._logits(x), axis=1)
        lines = tf.transpose(tf.stack([planes[at] for at in self.lines]), (0, 1, 3, 2))
        lines = self.follower(lines, tf.transpose(x, (2, 3, 1, 0)), _centred(spectra))
        for at, line in zip(self.lines, tf.unstack(tf.transpose(lines, (0, 1, 3, 2))), strict=True):
            planes[at] = line
        return tf.stack(planes, axis=1)

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | {"lines": self.lines, "width": self.width}


def _centred(spectra: Tensor) -> Tensor:
    return (spectra - 0.45) * 5


def _harmonic_cells(spectra: Tensor) -> Tensor:
    """Gives each cell the bins around each of its harmonics, as channels."""
    batch, height, planes = tf.shape(spectra)[0], spectra.shape[2] // _BINS, []
    for plane, moments in zip(tf.unstack(spectra, axis=1), _MOMENTS, strict=True):
        means = np.repeat(np.eye(moments), _FRAMES // moments, axis=0) * moments / _FRAMES
        x = tf.reshape(plane, (-1, _FRAMES)) @ tf.constant(means, plane.dtype)
        x = tf.transpose(tf.reshape(x, (batch, height, _BINS, -1, moments)), (2, 4, 1, 0, 3))
        planes.append(tf.reshape(x, (_BINS * moments, height, batch, -1)))
    below, above = -_HARMONICS[0], N_NOTES + _HARMONICS[-1] - height
    x = tf.pad(_centred(tf.concat(planes, 0)), [(0, 0), (below, above), (0, 0), (0, 0)])
    size = (-1, N_NOTES, -1, -1)
    return tf.concat([tf.slice(x, (0, below + step, 0, 0), size) for step in _HARMONICS], 0)


class Channels(layers.Layer):
    """A dense layer on the first axis."""

    def __init__(self, n_in: int, n_out: int, gain: float = 1, bias: Any = None) -> None:
        super().__init__()
        start = keras.initializers.RandomNormal(stddev=gain / np.sqrt(n_in))
        self.kernel = self.add_weight(shape=(n_out, n_in), initializer=start)
        self.bias = _weight(self, np.zeros((n_out, 1)) if bias is None else bias)

    def call(self, x: Tensor) -> Tensor:
        y = tf.matmul(self.kernel, tf.reshape(x, (x.shape[0], -1)))
        y = tf.reshape(y, (y.shape[0], N_NOTES, -1)) + self.bias
        return tf.reshape(y, (y.shape[0], N_NOTES, tf.shape(x)[2], -1))


class Block(layers.Layer):
    """Half the channels are filtered along pitch and half along time, each by its own kernel.

    A small two-layer network then weighs all that against the cell's own channels.
    """

    def __init__(self, channels: int, hidden: int, reach: int, gain: float = 0.4) -> None:
        super().__init__()
        across = np.zeros((channels // 2, 2 * N_NOTES - 1))
        across[range(len(across)), N_NOTES - 1 + np.resize(_RELATIVES, len(across))] = 1
        along = np.zeros((channels - len(across), 2 * reach + 1))
        for number, kernel in enumerate(along):  # past and future, brief and long, in turn
            fading = np.exp(-np.arange(reach) / (reach * (0.1, 1)[number // 2 % 2]))
            kernel[:: 1 if number % 2 else -1][reach + 1 :] = fading / fading.sum() ** 0.75
        self.across, self.along = (
            _weight(self, across / _ACROSS_PACE),
            _weight(self, along / _ALONG_PACE),
        )
        self.widen = Channels(2 * channels, hidden, gain=1.2)
        self.narrow = Channels(hidden, channels, gain=gain)
        self.built = True

    def call(self, x: Tensor, training: bool = False) -> Tensor:
        shape, n_across = tf.shape(x), self.across.shape[0]
        # Always N_NOTES, but unknown to the exporter, which would store megabytes of matrices.
        height = N_NOTES + tf.minimum(shape[3], 0)
        a, b = tf.split(x, [n_across, x.shape[0] - n_across])
        a = tf.matmul(
            _toeplitz(self.across * _ACROSS_PACE, height), tf.reshape(a, (n_across, N_NOTES, -1))
        )
        b = (_multiplied if training else _convolved)(b, self.along * _ALONG_PACE)
        heard = [tf.reshape(each, (each.shape[0], N_NOTES, shape[2], -1)) for each in (a, b)]
        return x + self.narrow(tf.nn.relu(self.widen(tf.concat([x, *heard], 0))))


def _weight(layer: layers.Layer, start: np.ndarray) -> Any:
    """With a third axis, since Muon takes every weight of two for a dense layer's."""
    return layer.add_weight(
        shape=(*start.shape, 1), initializer=lambda *_, **__: start[..., None].astype(np.float32)
    )


def _multiplied(x: Tensor, kernels: Tensor) -> Tensor:
    """Each channel filtered along time: quick to train, but its cost grows with the length."""
    length = tf.shape(x)[3]
    return tf.matmul(tf.reshape(x, (x.shape[0], -1, length)), _toeplitz(kernels, length))


def _convolved(x: Tensor, kernels: Tensor) -> Tensor:
    """The same, for long blocks. The exporter drops the transposes."""
    rows = tf.transpose(tf.reshape(x, (1, x.shape[0], -1, tf.shape(x)[3])), (0, 2, 3, 1))
    taps = tf.transpose(kernels[:, ::-1], (1, 0, 2))[None]
    rows = tf.nn.depthwise_conv2d(rows, taps, (1, 1, 1, 1), "SAME")
    return tf.squeeze(tf.transpose(rows, (0, 3, 1, 2)), 0)


def _toeplitz(kernels: Any, size: Any) -> Tensor:
    """For each kernel, the square matrix that convolves with it, with zeros past the ends."""
    taps, reach = (
        tf.pad(tf.transpose(tf.squeeze(kernels, 2)), [(1, 1), (0, 0)]),
        kernels.shape[1] // 2,
    )
    steps = tf.range(size)[None] - tf.range(size)[:, None]
    places = tf.minimum(tf.maximum(steps + reach + 1, 0), 2 * reach + 2)
    return tf.transpose(tf.gather(taps, places), (2, 0, 1))
