"""The few seconds of a stem that a verdict on all of it rests on."""

import numpy as np

from f0forge_pipeline.dsp.levels import relative_level
from f0forge_pipeline.grid import HOP, fit_length

BLOCK_FRAMES = 172  # two seconds

_N_EXCERPTS = 6
_LOUD_DB = -15
_FADE = np.linspace(0, 1, HOP, dtype=np.float32)


def loudest_excerpts(y: np.ndarray) -> np.ndarray:
    """At most 12 seconds, joined in their own order. A stem that short comes back whole."""
    if len(y) <= _N_EXCERPTS * BLOCK_FRAMES * HOP:
        return y
    # By magnitude rather than power, so that one click does not outweigh a quiet note.
    loudness = as_blocks(np.abs(y - y.mean()), BLOCK_FRAMES * HOP).sum(axis=1)
    return join_blocks(y, np.argsort(-loudness, kind="stable")[:_N_EXCERPTS])


def as_blocks(values: np.ndarray, length: int) -> np.ndarray:
    """(block, length), the last padded with zeros."""
    n_blocks = -(-len(values) // length)
    return fit_length(values, n_blocks * length).reshape(n_blocks, length)


def join_blocks(y: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The chosen blocks in their own order, faded so that the joins do not click."""
    blocks = as_blocks(y, BLOCK_FRAMES * HOP)[np.sort(chosen)]
    blocks[:, :HOP] *= _FADE
    blocks[:, -HOP:] *= _FADE[::-1]
    return blocks.ravel()


def loud_frames(y: np.ndarray) -> np.ndarray:
    return relative_level(y) > _LOUD_DB
