"""Steady pitches in a stem that is taken for unpitched.

The model finds pitches in noise and hum, and toms and cymbals have steady partials. So a pitch
counts only where both agree, and the model runs only if there are such partials.
"""

import numpy as np
import scipy

from f0forge_pipeline.dsp.levels import is_silent
from f0forge_pipeline.dsp.periodicity import periodicity
from f0forge_pipeline.grid import SR, frame_count
from f0forge_pipeline.inference.model import Model
from f0forge_pipeline.inference.predict import AS_TRAINED, stream_pitches
from f0forge_pipeline.listening.excerpts import BLOCK_FRAMES, as_blocks, join_blocks, loud_frames
from f0forge_pipeline.listening.partials import Partials, find_partials

_TONAL_SHARE = 0.25  # of a block's loud frames
_N_PROBES = 4
_SHORTEST_NOTE = 9  # frames
_LONGEST_GAP = 22
_PITCHED_SHARE = 0.3
_PERIODIC = 0.8


def pitched_frames(y: np.ndarray, model: Model) -> np.ndarray:
    """Whether each grid frame holds a steady pitch.

    The model first runs on the eight most tonal seconds. If those are not pitched, no frame is.
    """
    nothing = np.zeros(frame_count(len(y), sr=SR), bool)
    if not len(y) or is_silent(y):
        return nothing
    partials = find_partials(y)
    n_tonal = as_blocks(partials.tonal_frames(), BLOCK_FRAMES).sum(axis=1)
    n_loud = as_blocks(loud_frames(y), BLOCK_FRAMES).sum(axis=1)
    suspects = np.flatnonzero(n_tonal > np.maximum(_TONAL_SHARE * n_loud, _SHORTEST_NOTE))
    if not len(suspects):
        return nothing
    if len(n_tonal) > 2 * _N_PROBES:  # a short stem is as quick to run whole
        probes = suspects[np.argsort(-n_tonal[suspects], kind="stable")[:_N_PROBES]]
        probe = join_blocks(y, probes)
        if not is_pitched(probe, _confirmed_frames(probe, find_partials(probe), model)):
            return nothing
    return _confirmed_frames(y, partials, model)


def is_pitched(y: np.ndarray, frames: np.ndarray) -> bool:
    """The verdict on a whole stem, from its ``pitched_frames``: more than a stray ring or fill."""
    return bool(frames.any() and frames[loud_frames(y)].mean() > _PITCHED_SHARE)


def _confirmed_frames(y: np.ndarray, partials: Partials, model: Model) -> np.ndarray:
    y = y - y.mean()  # the model would take an offset for a loud click at each end
    hz = stream_pitches(model, y, ["multif0", "vocal"], AS_TRAINED, lambda *_: None)
    # A voice may glide too much for steady partials, but its waveform still repeats.
    correlation, _ = periodicity(y, np.maximum(hz["vocal"], 0))
    is_sung = (correlation > _PERIODIC) & loud_frames(y)
    frames = is_sung | partials.confirm(hz["multif0"]).any(axis=1)
    frames = scipy.ndimage.binary_opening(frames, np.ones(_SHORTEST_NOTE))
    # A change of note is not steady, but it is no rest either.
    return frames | scipy.ndimage.binary_closing(frames, np.ones(_LONGEST_GAP))
