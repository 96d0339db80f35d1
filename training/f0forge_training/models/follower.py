"""Listens along each single line that a network has found, and mends its voicing and its pitch.

With one pitch to a moment in place of 72, it can afford many channels, a long context and twice
the network's frame rate. Inside, tensors are (line, batch, moment, channel).
"""

from typing import Any

import numpy as np
import tensorflow as tf
from keras import layers

from f0forge_pipeline.grid import BINS_PER_OCTAVE, N_BINS
from f0forge_training.models.layers import Tensor

_FRAMES = 2  # in a moment
_HARMONICS = np.rint(BINS_PER_OCTAVE * np.log2([0.5, 1.5, *range(1, 13)])).astype(np.int32)
_PARTIALS = (_HARMONICS[:, None] + np.arange(-3, 4, dtype=np.int32)).ravel()
_NEIGHBOURS = np.arange(-6, 7, dtype=np.int32)
_DILATIONS = (1, 2, 4, 8, 16, 1)
_PULL_BINS = 3


class Follower(layers.Layer):
    """All lines share its weights. Before training, it changes nothing."""

    def __init__(self, channels: int, **options: Any) -> None:
        super().__init__(**options)
        self.first, self.last = layers.LayerNormalization(), layers.LayerNormalization()
        self.listen, self.narrow = layers.Dense(channels, "relu"), layers.Dense(channels)
        self.steps = [Step(channels, dilation) for dilation in _DILATIONS]
        self.answer = layers.Dense(3 * _FRAMES, kernel_initializer="zeros")

    def call(self, logits: Tensor, cells: Tensor, spectra: Tensor) -> Tensor:
        """``logits`` is (line, batch, frame, bin), and ``cells`` (batch, cell, semitone, channel).
        ``spectra`` is (batch, window, bin, frame), centred on 0, from two bins below the grid.
        """
        n_lines, batch = logits.shape[0], tf.shape(logits)[1]
        z = tf.stop_gradient(tf.reshape(logits, (n_lines, batch, -1, _FRAMES, N_BINS)))
        shares = tf.reduce_mean(tf.nn.softmax(z), axis=3)
        line = tf.argmax(shares, axis=3, output_type=tf.int32)
        heard = [
            self.first(_cells_along(shares, cells)),
            _around(tf.transpose(spectra[..., ::_FRAMES], (0, 3, 2, 1))[None], line + 2, _PARTIALS),
            5 * _around(shares[..., None], line, _NEIGHBOURS),
            tf.reduce_logsumexp(z, axis=4) / 3,
            _course(line[..., None], z.dtype),
        ]
        x = self.narrow(self.listen(tf.concat(heard, 3)))
        for step in self.steps:
            x = step(x)
        answers = tf.reshape(self.answer(self.last(x)), (n_lines, batch, -1, _FRAMES, 3))
        voicing, boost, lean = tf.split(answers, 3, axis=4)
        away = tf.cast(tf.range(N_BINS) - line[..., None, None], z.dtype) / _PULL_BINS
        change = voicing + (boost + lean * away) * tf.exp(-tf.minimum(away * away, 60) / 2)
        return logits + tf.reshape(change, tf.shape(logits))


class Step(layers.Layer):
    """Weighs each moment against the two that lie ``dilation`` before and after it."""

    def __init__(self, channels: int, dilation: int) -> None:
        super().__init__()
        self.dilation, self.norm = dilation, layers.LayerNormalization()
        self.mix, self.narrow = layers.Dense(channels, "relu"), layers.Dense(channels)

    def call(self, x: Tensor) -> Tensor:
        y, reach = self.norm(x), self.dilation
        padded = tf.pad(y, [(0, 0), (0, 0), (reach, reach), (0, 0)])
        # tf.slice copies whole rows, where a subscript would copy each number by itself.
        others = [tf.slice(padded, (0, 0, start, 0), tf.shape(y)) for start in (0, 2 * reach)]
        heard = tf.ensure_shape(tf.concat([y, *others], 3), (*y.shape[:3], 3 * y.shape[3]))
        return x + self.narrow(self.mix(heard))


def _cells_along(shares: Tensor, cells: Tensor) -> Tensor:
    """The network's channels, weighed by each semitone's share in the line."""
    n_lines, (*_, n_notes, channels) = shares.shape[0], cells.shape
    batch, n_cells = tf.shape(cells)[0], tf.shape(cells)[1]
    notes = tf.reshape(shares, (n_lines, batch, n_cells, -1, n_notes, N_BINS // n_notes))
    return tf.reshape(tf.reduce_sum(notes, axis=5) @ cells, (n_lines, batch, -1, channels))


def _around(planes: Tensor, line: Tensor, steps: np.ndarray) -> Tensor:
    """From (line or 1, batch, moment, bin, plane): the bins at ``steps`` from a line, or zeros."""
    *_, height, depth = planes.shape
    below, above = -int(steps.min()), max(N_BINS + 2 + int(steps.max()) - height, 0)
    padded = tf.pad(planes, [(0, 0), (0, 0), (0, 0), (below, above), (0, 0)])
    rows = tf.shape(planes)[:3]
    starts = tf.reshape(tf.range(rows[0] * rows[1] * rows[2]), rows) * padded.shape[3] + below
    found = tf.gather(tf.reshape(padded, (-1, depth)), (starts + line)[..., None] + steps)
    return tf.reshape(found, (line.shape[0], rows[1], rows[2], len(steps) * depth))


def _course(line: Tensor, dtype: Any) -> Tensor:
    """Which line it is, how high, and how it has just moved."""
    move = tf.cast(line - tf.concat([line[:, :, :1], line[:, :, :-1]], 2), dtype)
    line = tf.cast(line, dtype)
    which = tf.eye(line.shape[0], dtype=dtype)[:, None, None] + tf.zeros_like(line)
    glide, leap = tf.clip_by_value(move / 3, -1, 1), tf.minimum(tf.abs(move), 20) / 10
    return tf.concat([2 * which, line / BINS_PER_OCTAVE - 3, glide, leap], 3)
