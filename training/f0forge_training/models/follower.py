"""A dilated temporal network that refines each single line's voicing and f0.

It reads one pitch for each time step in place of 72, so it can afford many channels, a long context
and twice the main network's frame rate. Inside, tensors are (line, batch, step, channel).
"""

from typing import Any

import numpy as np
import tensorflow as tf
from keras import layers

from f0forge_pipeline.grid import BINS_PER_OCTAVE, N_BINS
from f0forge_training.models.layers import Tensor
from f0forge_training.models.stored_names import StoredNamesLayer

FRAMES_PER_STEP = 2
BINS_BELOW_GRID = 2  # where the spectra start
# Offsets in bins from the f0.
_HARMONICS = np.rint(BINS_PER_OCTAVE * np.log2([0.5, 1.5, *range(1, 13)])).astype(np.int32)
AROUND_HARMONICS = (_HARMONICS[:, None] + np.arange(-3, 4, dtype=np.int32)).ravel()
AROUND_F0 = np.arange(-6, 7, dtype=np.int32)
_DILATIONS = (1, 2, 4, 8, 16, 1)
CORRECTION_STD_BINS = 3


class Follower(
    StoredNamesLayer,
    stored_as={
        "input_norm": "first",
        "output_norm": "last",
        "input_projection": "listen",
        "bottleneck": "narrow",
        "blocks": "steps",
        "output_head": "answer",
    },
):
    """Adds a correction to the logits of single lines, which all share its weights.

    Before training, the correction is zero.
    """

    def __init__(self, channels: int, **options: Any) -> None:
        super().__init__(**options)
        # Checkpoints hold the weights in this order.
        self.input_norm = layers.LayerNormalization()
        self.output_norm = layers.LayerNormalization()
        self.input_projection = layers.Dense(channels, "relu")
        self.bottleneck = layers.Dense(channels)
        self.blocks = [Step(channels, dilation) for dilation in _DILATIONS]
        self.output_head = layers.Dense(3 * FRAMES_PER_STEP, kernel_initializer="zeros")

    def call(self, logits: Tensor, cells: Tensor, spectra: Tensor) -> Tensor:
        """``logits`` is (line, batch, frame, bin), and ``cells`` (batch, cell, semitone, channel).
        ``spectra`` is (batch, window, bin, frame), centred on 0, from two bins below the grid.
        """
        by_step = (logits.shape[0], tf.shape(logits)[1], -1, FRAMES_PER_STEP)
        step_logits = tf.stop_gradient(tf.reshape(logits, (*by_step, N_BINS)))
        probabilities = tf.reduce_mean(tf.nn.softmax(step_logits), axis=3)
        f0_bin = tf.argmax(probabilities, axis=3, output_type=tf.int32)
        # A product picks each step's first frame ten times as fast as a strided slice does.
        first_frame = tf.eye(FRAMES_PER_STEP, 1, dtype=spectra.dtype)
        step_spectra = tf.reshape(spectra, (-1, FRAMES_PER_STEP)) @ first_frame
        step_spectra = tf.reshape(step_spectra, (tf.shape(spectra)[0], *spectra.shape[1:3], -1))
        step_spectra = tf.transpose(step_spectra, (0, 3, 2, 1))[None]
        # The factors bring each input to a scale of about 1.
        inputs = [
            self.input_norm(_pool_over_pitch(probabilities, cells)),
            _gather_bins(step_spectra, f0_bin + BINS_BELOW_GRID, AROUND_HARMONICS),
            5 * _gather_bins(probabilities[..., None], f0_bin, AROUND_F0),
            tf.reduce_logsumexp(step_logits, axis=4) / 3,  # the logit of voicing
            _contour_features(f0_bin[..., None], step_logits.dtype),
        ]
        x = self.bottleneck(self.input_projection(tf.concat(inputs, 3)))
        for block in self.blocks:
            x = block(x)
        outputs = tf.reshape(self.output_head(self.output_norm(x)), (*by_step, 3))
        return logits + tf.reshape(_correction(outputs, f0_bin), tf.shape(logits))


class Step(StoredNamesLayer, stored_as={"hidden": "mix", "output_projection": "narrow"}):
    """A residual block: a convolution in time of three taps, ``dilation`` steps apart."""

    def __init__(self, channels: int, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        self.norm = layers.LayerNormalization()
        self.hidden = layers.Dense(channels, "relu")
        self.output_projection = layers.Dense(channels)

    def call(self, x: Tensor) -> Tensor:
        present = self.norm(x)
        padded = tf.pad(present, [(0, 0), (0, 0), (self.dilation, self.dilation), (0, 0)])
        # tf.slice copies whole rows, where a subscript would copy each number by itself.
        past = tf.slice(padded, (0, 0, 0, 0), tf.shape(present))
        future = tf.slice(padded, (0, 0, 2 * self.dilation, 0), tf.shape(present))
        taps = tf.concat([present, past, future], 3)
        taps = tf.ensure_shape(taps, (*present.shape[:3], 3 * present.shape[3]))
        return x + self.output_projection(self.hidden(taps))


def _correction(outputs: Tensor, f0_bin: Tensor) -> Tensor:
    """For each bin: an offset for voicing, plus a Gaussian at the f0 with a height and a slope."""
    voicing, height, slope = tf.split(outputs, 3, axis=4)
    bins_from_f0 = tf.range(N_BINS) - f0_bin[..., None, None]
    distance = tf.cast(bins_from_f0, outputs.dtype) / CORRECTION_STD_BINS
    gaussian = tf.exp(-tf.minimum(distance * distance, 60) / 2)
    return voicing + (height + slope * distance) * gaussian


def _pool_over_pitch(probabilities: Tensor, cells: Tensor) -> Tensor:
    """The main network's channels, averaged with each semitone's probability as its weight."""
    n_lines = probabilities.shape[0]
    batch, n_cells = tf.shape(cells)[0], tf.shape(cells)[1]
    n_notes, channels = cells.shape[2:]
    by_note = tf.reshape(probabilities, (n_lines, batch, n_cells, -1, n_notes, N_BINS // n_notes))
    pooled = tf.reduce_sum(by_note, axis=5) @ cells
    return tf.reshape(pooled, (n_lines, batch, -1, channels))


def _gather_bins(planes: Tensor, centre: Tensor, offsets: np.ndarray) -> Tensor:
    """From (line or 1, batch, step, bin, plane): the bins at ``centre + offsets``, or zeros."""
    n_bins, n_planes = planes.shape[3:]
    below = -int(offsets.min())
    above = max(N_BINS + BINS_BELOW_GRID + int(offsets.max()) - n_bins, 0)
    padded = tf.pad(planes, [(0, 0), (0, 0), (0, 0), (below, above), (0, 0)])
    rows = tf.shape(planes)[:3]
    row_numbers = tf.reshape(tf.range(rows[0] * rows[1] * rows[2]), rows)
    row_starts = row_numbers * padded.shape[3] + below
    indices = (row_starts + centre)[..., None] + offsets
    gathered = tf.gather(tf.reshape(padded, (-1, n_planes)), indices)
    return tf.reshape(gathered, (centre.shape[0], rows[1], rows[2], len(offsets) * n_planes))


def _contour_features(f0_bin: Tensor, dtype: Any) -> Tensor:
    """Which line it is, its pitch, and the change of pitch since the step before."""
    previous = tf.concat([f0_bin[:, :, :1], f0_bin[:, :, :-1]], 2)
    change = tf.cast(f0_bin - previous, dtype)
    pitch = tf.cast(f0_bin, dtype)
    one_hot_line = tf.eye(pitch.shape[0], dtype=dtype)[:, None, None] + tf.zeros_like(pitch)
    glide = tf.clip_by_value(change / 3, -1, 1)
    leap = tf.minimum(tf.abs(change), 20) / 10
    return tf.concat([2 * one_hot_line, pitch / BINS_PER_OCTAVE - 3, glide, leap], 3)
