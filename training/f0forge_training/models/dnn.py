"""The melody classifier of Gao, Zhu, Li, Li, Wu and Huang (2019): 41 CQT frames to 61 classes."""

import keras
from keras import layers

from f0forge_training.models import Design
from f0forge_training.models.layers import features_input
from f0forge_training.models.targets import N_CLASSES

_UNITS = (1024, 1024, 1024)


def build(design: Design) -> keras.Model:
    features, x = features_input(design)
    # The paper's frames are 23.2 ms apart: every second one of ours.
    x = x[:, :, 1::2]
    x = layers.Flatten()(layers.Rescaling(4, -1.6)(x))
    for units in map(design.channels, _UNITS):
        x = layers.Dense(units, activation="relu")(x)
    n_tasks = len(design.tasks)
    x = layers.Dense(n_tasks * N_CLASSES)(x)
    logits = layers.Reshape((n_tasks, N_CLASSES, 1), dtype="float32", name="logits")(x)
    return keras.Model(features, logits, name="dnn")
