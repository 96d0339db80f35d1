"""2LR, VGG, ResNet18 and ResNet34 as in Pedersoli, Tzanetakis and Yi (2020).

Each gives the notes of a window's middle frame. Behind a U-Net, several tasks are transcribed
instrument-wise: the U-Net outputs an image for each, and one back end reads them all.
"""

from collections.abc import Callable, Sequence
from functools import partial

import keras
from keras import layers, ops

from f0forge_training.models import Design
from f0forge_training.models.layers import (
    INITIAL_LOGIT_BIAS,
    Tensor,
    batch_norm,
    convolve,
    features_input,
)
from f0forge_training.models.targets import N_NOTES
from f0forge_training.models.unet import unet


def build(design: Design) -> keras.Model:
    features, x = features_input(design)
    n_tasks = len(design.tasks)
    if design.unet:
        # As one batch, so that batch normalisation treats them in training as it does later.
        images = ops.transpose(unet(x, n_tasks, design), (0, 3, 1, 2))
        images = ops.reshape(images, (-1, *x.shape[1:]))
        x = ops.reshape(_back_end(images, design, N_NOTES), (-1, n_tasks * N_NOTES))
    else:
        x = _back_end(x, design, n_tasks * N_NOTES)
    logits = layers.Reshape((n_tasks, N_NOTES, 1), dtype="float32", name="logits")(x)
    return keras.Model(features, logits, name=design.model)


def _back_end(x: Tensor, design: Design, n_outputs: int) -> Tensor:
    bias = keras.initializers.Constant(INITIAL_LOGIT_BIAS)
    return layers.Dense(n_outputs, bias_initializer=bias)(_BACK_ENDS[design.model](x, design))


def _two_layers(x: Tensor, design: Design) -> Tensor:
    x = convolve(x, design.channels(128), (32, 1), padding="valid")
    # The second convolution spans the whole window, so it is a dense layer, which is far faster.
    x = layers.Dense(design.channels(256), use_bias=False)(layers.Reshape((x.shape[1], -1))(x))
    return layers.Flatten()(layers.ReLU()(batch_norm(x, momentum=0.9)))


def _vgg(x: Tensor, design: Design) -> Tensor:
    for channels, count in ((64, 1), (64, 1), (128, 2), (256, 4), (512, 2)):
        for _ in range(count):
            x = convolve(x, design.channels(channels))
        x = layers.MaxPooling2D()(x)
    x = layers.Flatten()(x)
    for _ in range(2):
        x = layers.Dense(design.channels(4096), activation="relu")(x)
    return x


def _resnet(x: Tensor, design: Design, *, blocks: Sequence[int]) -> Tensor:
    """The last block of each stage halves the image."""
    x = convolve(x, design.channels(64), 7)
    for channels, count in zip(map(design.channels, (64, 128, 256, 512)), blocks, strict=True):
        strides = [1] * (count - 1) + [2]
        for stride in strides:
            inner = convolve(x, channels, strides=stride)
            inner = batch_norm(layers.Conv2D(channels, 3, padding="same")(inner), momentum=0.9)
            if inner.shape != x.shape:
                x = _projection_shortcut(x, channels, stride)
            x = layers.ReLU()(x + inner)
    return layers.GlobalAveragePooling2D()(x)


def _projection_shortcut(x: Tensor, channels: int, stride: int) -> Tensor:
    """A strided 1x1 convolution, as a subsampling and then a plain one.

    oneDNN 3.14 overruns a buffer in the strided one's kernel gradient if its input has fewer than
    16 channels (8 with AVX2). That crashes, or gives wrong gradients without a sign. See
    https://github.com/uxlfoundation/oneDNN/issues/6035.
    """
    if stride > 1:
        x = x[:, ::stride, ::stride]
    return layers.Conv2D(channels, 1)(x)


_BACK_ENDS: dict[str, Callable[[Tensor, Design], Tensor]] = {
    "2lr": _two_layers,
    "vgg": _vgg,
    "resnet18": partial(_resnet, blocks=(2, 2, 2, 2)),
    "resnet34": partial(_resnet, blocks=(2, 4, 6, 3)),
}
