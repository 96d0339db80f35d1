"""The U-Net that Pedersoli, Tzanetakis and Yi (2020) put in front of a transcription network."""

from keras import layers

from f0forge_training.models import Design
from f0forge_training.models.layers import Tensor, convolve, features_input

_CHANNELS = (64, 128, 256, 512)


def front_end(design: Design) -> tuple[Tensor, Tensor]:
    """A salience network's input, and the same with channels last, through any U-Net."""
    features, x = features_input(design)
    if design.unet:
        x = unet(x, x.shape[-1], design)
    return features, x


def unet(x: Tensor, n_outputs: int, design: Design) -> Tensor:
    total_stride = 2 ** (len(_CHANNELS) - 1)
    padding = -x.shape[1] % total_stride
    x = layers.ZeroPadding2D(((0, padding), (0, 0)))(x)
    skips: list[Tensor] = []
    for channels in map(design.channels, _CHANNELS):
        if skips:
            x = layers.MaxPooling2D()(x)
        x = convolve(convolve(x, channels), channels)
        skips.append(x)
    for skip in reversed(skips[:-1]):
        channels = skip.shape[-1]
        upsampled = layers.Conv2DTranspose(channels, 2, strides=2)(x)
        x = layers.Concatenate()([skip, upsampled])
        x = convolve(convolve(x, channels), channels)
    return layers.Cropping2D(((0, padding), (0, 0)))(layers.Conv2D(n_outputs, 1)(x))
