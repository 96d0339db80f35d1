"""The shipped network: six tasks from spectra, at a semitone and a quarter of the frame rate.

A cell is one semitone by four frames. Inside, tensors are (channel, semitone, batch, time). Mixing
along channels, pitch or time is then a plain matrix product, whose gradient costs a CPU far less
than a convolution's. Checkpoints hold the weights in the order in which the layers make them.
exporting/sextet.py writes the same network for inference.
"""

from typing import Any

import keras
import numpy as np
import tensorflow as tf
from keras import layers

from f0forge_pipeline.grid import ONSET_FRAMES
from f0forge_pipeline.names import SINGLE_LINE_TASKS
from f0forge_training.models import Design
from f0forge_training.models.follower import Follower
from f0forge_training.models.layers import INITIAL_LOGIT_BIAS, Tensor
from f0forge_training.models.sextet_blocks import Block, Channels
from f0forge_training.models.stored_names import StoredNamesLayer
from f0forge_training.models.targets import N_NOTES
from f0forge_training.models.unet import front_end

CELL_BINS, CELL_FRAMES = 5, 4
POOLED_FRAMES = (2, 2, 1)  # what a cell's frames are averaged down to, for each analysis window
# In semitones: the harmonics 1/2, 1, 3/2 and 2 to 8.
HARMONICS = (-12, 0, 7, 12, 19, 24, 28, 31, 34, 36)
_KERNEL_RADII = (1, 2, 3, 4, 6, 8)  # of each block, in cells of time
_EXTRA_KERNEL_RADII = (2, 4)
_STEM_CHANNELS, _CHANNELS, _HIDDEN_CHANNELS, _FOLLOWER_CHANNELS = 64, 56, 80, 96
_SINGLE_LINE_LOGIT_BIAS = INITIAL_LOGIT_BIAS - 1.5  # fewer of its bins hold a pitch
PADDING_LOGIT = -20.0
SPECTRA_MEAN, SPECTRA_GAIN = 0.45, 5.0
CELL_STEPS = CELL_FRAMES // ONSET_FRAMES
_ONSET_KERNEL_RADII = (2, 2)
_ONSET_WIDTH = 0.72  # of the trunk's
_ONSET_LOGIT_BIAS = -6.0


def build(design: Design) -> keras.Model:
    features, image = front_end(design)
    x = layers.Permute((3, 1, 2))(image) if design.unet else features
    sizes = [design.channels(count) for count in (_STEM_CHANNELS, _CHANNELS, _HIDDEN_CHANNELS)]
    initial_logit_bias = [
        _SINGLE_LINE_LOGIT_BIAS if task in SINGLE_LINE_TASKS else INITIAL_LOGIT_BIAS
        for task in design.tasks
    ]
    if design.extended:
        lines = [index for index, task in enumerate(design.tasks) if task in SINGLE_LINE_TASKS]
        follower_channels = design.channels(_FOLLOWER_CHANNELS)
        kind = OnsetSextet if design.onsets else ExtendedSextet
        network: Sextet = kind(sizes, initial_logit_bias, lines, follower_channels)
    else:
        network = Sextet(sizes, initial_logit_bias)
    # A network has one output, whatever its design. ``with_onsets`` gives it the other.
    logits = network(x)[0] if design.onsets else network(x)
    logits = layers.Identity(dtype="float32", name="logits")(logits)
    return keras.Model(features, logits, name="sextet")


def with_onsets(network: keras.Model) -> keras.Model:
    """The same weights, giving salience logits and (batch, task, semitone, step) onset logits."""
    (sextet,) = (layer for layer in network.layers if isinstance(layer, OnsetSextet))
    onset_logits = layers.Identity(dtype="float32", name="onset_logits")(sextet.output[1])
    return keras.Model(network.input, [network.output, onset_logits])


@keras.saving.register_keras_serializable("f0forge")
class Sextet(
    StoredNamesLayer,
    stored_as={
        "initial_logit_bias": "starts",
        "input_projection": "listen",
        "bottleneck": "narrow",
        "output_head": "answer",
    },
):
    """Harmonic stacking, residual blocks, and an output head for all tasks.

    ``sizes`` is the number of channels in the stem, between blocks and inside a block. ``starts``
    is each task's initial logit bias.
    """

    def __init__(self, sizes: list[int], starts: list[float], **options: Any) -> None:
        super().__init__(**options)
        self.sizes = sizes
        self.initial_logit_bias = starts
        stem, channels, hidden = sizes
        n_inputs = CELL_BINS * sum(POOLED_FRAMES) * len(HARMONICS)
        self.input_projection = Channels(n_inputs, stem, gain=1.4)
        # A bias for each pitch: weights that all pitches share cannot tell bass from treble.
        self.bottleneck = Channels(stem, channels, bias=np.zeros((channels, N_NOTES)))
        self.blocks = [Block(channels, hidden, radius) for radius in _KERNEL_RADII]
        bias = np.repeat(self.initial_logit_bias, CELL_BINS * CELL_FRAMES)[:, None]
        self.output_head = Channels(channels, len(bias), gain=0.05, bias=bias)
        self.built = True

    def call(self, spectra: Tensor) -> Tensor:
        return self._logits(self._trunk(self._stem(spectra)))

    def _stem(self, spectra: Tensor) -> Tensor:
        return tf.nn.relu(self.input_projection(_stack_harmonics(spectra)))

    def _trunk(self, stem: Tensor) -> Tensor:
        x = self.bottleneck(stem)
        for block in self.blocks:
            x = block(x)
        return x

    def _logits(self, x: Tensor) -> Tensor:
        """From cells to (batch, task, bin, frame)."""
        n_tasks, batch = len(self.initial_logit_bias), tf.shape(x)[2]
        # In two transposes, each of which onnxruntime has a quick way to make.
        logits = tf.reshape(self.output_head(x), (n_tasks * CELL_BINS, CELL_FRAMES, -1))
        logits = tf.transpose(logits, (0, 2, 1))
        logits = tf.reshape(logits, (n_tasks, CELL_BINS, N_NOTES, batch, -1))
        logits = tf.transpose(logits, (3, 0, 2, 1, 4))
        logits = tf.reshape(logits, (batch, n_tasks, N_NOTES * CELL_BINS, -1))
        # The lowest cell starts two bins below the grid.
        logits = tf.slice(logits, (0, 0, 2, 0), (-1, -1, -1, -1))
        return tf.pad(logits, [(0, 0), (0, 0), (0, 2), (0, 0)], constant_values=PADDING_LOGIT)

    def compute_output_shape(self, shape: tuple) -> tuple:
        return (shape[0], len(self.initial_logit_bias), N_NOTES * CELL_BINS, shape[3])

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | {"sizes": self.sizes, "starts": self.initial_logit_bias}


@keras.saving.register_keras_serializable("f0forge")
class ExtendedSextet(Sextet, stored_as={"extra_blocks": "further"}):
    """With two more blocks, and a Follower of ``width`` channels for the task indices ``lines``.

    Their weights come last and start without effect, so a trained Sextet can be extended.
    """

    def __init__(
        self, sizes: list[int], starts: list[float], lines: list[int], width: int, **options: Any
    ) -> None:
        super().__init__(sizes, starts, **options)
        self.lines, self.width = lines, width
        _, channels, hidden = sizes
        self.extra_blocks = [
            Block(channels, hidden, radius, gain=0) for radius in _EXTRA_KERNEL_RADII
        ]
        self.follower = Follower(width) if lines else None
        self.built = False

    def build(self, shape: tuple) -> None:
        """The follower's layers take their sizes from their first input."""
        self.call(tf.zeros((1, *shape[1:3], CELL_FRAMES), self.compute_dtype))

    def call(self, spectra: Tensor) -> Tensor:
        return self._refined_logits(self._trunk(self._stem(spectra)), spectra)

    def _trunk(self, stem: Tensor) -> Tensor:
        x = super()._trunk(stem)
        for block in self.extra_blocks:
            x = block(x)
        return x

    def _refined_logits(self, x: Tensor, spectra: Tensor) -> Tensor:
        if self.follower is None:
            return self._logits(x)
        task_logits = tf.unstack(self._logits(x), axis=1)
        line_logits = tf.stack([task_logits[index] for index in self.lines])
        refined = self.follower(
            tf.transpose(line_logits, (0, 1, 3, 2)),
            tf.transpose(x, (2, 3, 1, 0)),
            _standardise(spectra),
        )
        refined = tf.unstack(tf.transpose(refined, (0, 1, 3, 2)))
        for index, logits in zip(self.lines, refined, strict=True):
            task_logits[index] = logits
        return tf.stack(task_logits, axis=1)

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | {"lines": self.lines, "width": self.width}


@keras.saving.register_keras_serializable("f0forge")
class OnsetSextet(ExtendedSextet):
    """With a branch that gives onset logits as a second output. Its weights come last.

    It reads the trunk, which knows the notes, and the stem, which still has their attacks.
    """

    def __init__(
        self, sizes: list[int], starts: list[float], lines: list[int], width: int, **options: Any
    ) -> None:
        super().__init__(sizes, starts, lines, width, **options)
        stem, trunk, hidden = sizes
        channels = max(2, round(trunk * _ONSET_WIDTH))
        self.onset_projection = Channels(stem + trunk, channels, gain=0.3)
        self.onset_blocks = [
            Block(channels, max(2, round(hidden * _ONSET_WIDTH)), radius)
            for radius in _ONSET_KERNEL_RADII
        ]
        bias = np.full((len(starts) * CELL_STEPS, 1), _ONSET_LOGIT_BIAS)
        self.onset_head = Channels(channels, len(bias), gain=0.05, bias=bias)

    def call(self, spectra: Tensor) -> Tensor:
        stem = self._stem(spectra)
        trunk = self._trunk(stem)
        x = self.onset_projection(tf.concat([stem, trunk], 0))
        for block in self.onset_blocks:
            x = block(x)
        n_tasks, batch = len(self.initial_logit_bias), tf.shape(x)[2]
        onsets = tf.reshape(self.onset_head(x), (n_tasks, CELL_STEPS, N_NOTES, batch, -1))
        onsets = tf.reshape(tf.transpose(onsets, (3, 0, 2, 4, 1)), (batch, n_tasks, N_NOTES, -1))
        return self._refined_logits(trunk, spectra), onsets

    def compute_output_shape(self, shape: tuple) -> tuple:
        n_steps = shape[3] and shape[3] // ONSET_FRAMES
        onsets = (shape[0], len(self.initial_logit_bias), N_NOTES, n_steps)
        return super().compute_output_shape(shape), onsets


def _standardise(spectra: Tensor) -> Tensor:
    return (spectra - SPECTRA_MEAN) * SPECTRA_GAIN


def _stack_harmonics(spectra: Tensor) -> Tensor:
    """Gives each cell the bins around each of its harmonics, as channels."""
    batch = tf.shape(spectra)[0]
    n_semitones = spectra.shape[2] // CELL_BINS
    planes = []
    for plane, n_pooled in zip(tf.unstack(spectra, axis=1), POOLED_FRAMES, strict=True):
        pool_size = CELL_FRAMES // n_pooled
        pooling = np.repeat(np.eye(n_pooled), pool_size, axis=0) / pool_size
        x = tf.reshape(plane, (-1, CELL_FRAMES)) @ tf.constant(pooling, plane.dtype)
        x = tf.reshape(x, (batch, n_semitones, CELL_BINS, -1, n_pooled))
        x = tf.transpose(x, (2, 4, 1, 0, 3))
        planes.append(tf.reshape(x, (CELL_BINS * n_pooled, n_semitones, batch, -1)))
    below = -HARMONICS[0]
    above = N_NOTES + HARMONICS[-1] - n_semitones
    x = tf.pad(_standardise(tf.concat(planes, 0)), [(0, 0), (below, above), (0, 0), (0, 0)])
    size = (-1, N_NOTES, -1, -1)
    return tf.concat([tf.slice(x, (0, below + shift, 0, 0), size) for shift in HARMONICS], 0)
