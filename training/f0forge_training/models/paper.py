"""The multitask network of Bittner, McFee and Bello (2018), for any set of tasks.

A trunk estimates multi-f0 salience, which masks the input for a head of each other task. With
multi-f0 alone there is only the trunk; without it the mask stays, but gets no loss of its own.
"""

from collections.abc import Sequence

import keras
from keras import layers

from f0forge_training.models import Design
from f0forge_training.models.layers import Tensor, batch_norm, logits_output
from f0forge_training.models.unet import front_end

# Channels, and a kernel of frequency x time.
_TRUNK = ((32, (5, 5)), (32, (5, 5)), (32, (3, 3)), (8, (70, 3)))
_TIMBRE = ((512, (2, 3)),)
_HEAD = ((32, (3, 3)), (32, (3, 3)), (8, (240, 1)), (16, (7, 7)), (16, (7, 7)))


def build(design: Design) -> keras.Model:
    features, x = front_end(design)
    logits = {"multif0": layers.Conv2D(1, 1)(_stack(x, _TRUNK, design))}
    head_tasks = [task for task in design.tasks if task != "multif0"]
    if head_tasks:
        mask = layers.Activation("sigmoid")(logits["multif0"])
        timbre = _stack(layers.Multiply()([x, mask]), _TIMBRE, design)
        shared = batch_norm(layers.Concatenate()([mask, timbre]))
        for task in head_tasks:
            logits[task] = layers.Conv2D(1, 1)(_stack(shared, _HEAD, design))
    stacked = layers.Concatenate()([logits[task] for task in design.tasks])
    return keras.Model(features, logits_output(stacked), name="paper")


def _stack(
    x: Tensor, convolutions: Sequence[tuple[int, tuple[int, int]]], design: Design
) -> Tensor:
    for channels, kernel in convolutions:
        size = design.channels(channels)
        x = batch_norm(layers.Conv2D(size, kernel, padding="same", activation="relu")(x))
    return x
