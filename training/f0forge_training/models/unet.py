"""The U-Net that Pedersoli, Tzanetakis and Yi (2020) put in front of a transcription network."""

from keras import layers

from f0forge_training.models import Design
from f0forge_training.models.layers import Tensor, convolve, features_input

_CHANNELS = (64, 128, 256, 512)


def front_end(design: Design) -> tuple[Tensor, Tensor]:
    """A salience network's input, and what it goes on from: the same, or a U-Net's image of it."""
    features, x = features_input(design)
    return features, unet(x, x.shape[-1], design) if design.unet else x


def unet(x: Tensor, n_outputs: int, design: Design) -> Tensor:
    spare = -x.shape[1] % 2 ** (len(_CHANNELS) - 1)
    x, skips = layers.ZeroPadding2D(((0, spare), (0, 0)))(x), list[Tensor]()
    for channels in map(design.channels, _CHANNELS):
        x = layers.MaxPooling2D()(x) if skips else x
        skips.append(x := convolve(convolve(x, channels), channels))
    for skip in skips[-2::-1]:
        channels = skip.shape[-1]
        x = layers.Concatenate()([skip, layers.Conv2DTranspose(channels, 2, strides=2)(x)])
        x = convolve(convolve(x, channels), channels)
    return layers.Cropping2D(((0, spare), (0, 0)))(layers.Conv2D(n_outputs, 1)(x))
