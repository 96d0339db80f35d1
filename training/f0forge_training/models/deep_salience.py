"""The network of Bittner, McFee, Salamon, Li and Bello (2017). Each task is one more output."""

import keras
from keras import layers

from f0forge_training.models import Design
from f0forge_training.models.layers import INITIAL_LOGIT_BIAS, batch_norm, logits_output
from f0forge_training.models.unet import front_end

# Channels, and a kernel of frequency x time.
_CONVOLUTIONS = ((128, (5, 5)), (64, (5, 5)), (64, (3, 3)), (64, (3, 3)), (8, (70, 3)))


def build(design: Design) -> keras.Model:
    features, x = front_end(design)
    for channels, kernel in _CONVOLUTIONS:
        convolution = layers.Conv2D(
            design.channels(channels), kernel, padding="same", activation="relu"
        )
        x = convolution(batch_norm(x))
    bias = keras.initializers.Constant(INITIAL_LOGIT_BIAS)
    logits = layers.Conv2D(len(design.tasks), 1, bias_initializer=bias)(batch_norm(x))
    return keras.Model(features, logits_output(logits), name="deep_salience")
