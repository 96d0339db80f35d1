"""Blocks of decoded audio, and the errors and warnings that the decoders share."""

import logging
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from f0forge_pipeline import limits
from f0forge_pipeline.errors import InputError

log = logging.getLogger(__name__)

BLOCK_LENGTH = 1 << 17


class Block(NamedTuple):
    """``samples`` is float32, (sample, channel). Joined files may change in rate and channels."""

    samples: np.ndarray
    sr: int


def check_limits(path: Path, *, sr: int, channels: int, seconds: float) -> None:
    low, high = limits.SAMPLE_RATES
    if not low <= sr <= high:
        raise InputError(f"{path}: its rate is {sr} Hz. The limits are {low} and {high}.")
    if channels > limits.AUDIO_CHANNELS:
        raise InputError(f"{path}: has over {limits.AUDIO_CHANNELS} channels, the limit.")
    if seconds > limits.AUDIO_HOURS * 3600:
        raise InputError(
            f"{path}: is {seconds / 3600:.1f} hours long, or says so. The limit is "
            f"{limits.AUDIO_HOURS}: cut it up, or export it again."
        )


def cut_off(path: Path) -> InputError:
    return InputError(f"{path}: the audio is cut off or damaged. Copy or export it again.")


@lru_cache(maxsize=1024)
def warn_once(path: Path, message: str) -> None:
    """One command may read a file several times."""
    log.warning("%s: %s", path, message)
