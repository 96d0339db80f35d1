"""When each stem of a song plays, by MedleyDB's measure (Bittner et al. 2014)."""

from collections.abc import Sequence

import numpy as np
import scipy

from f0forge_pipeline.grid import AUDIO_HOP, fit_length

_WINDOW = 4096
_HOP = 2048
_QUIET_SONG = 0.01
_CUTOFF = 0.075
_SLOPE = 20
_MIDPOINT = 0.15


def envelope(y: np.ndarray) -> np.ndarray:
    """The Hann-weighted mean of the half-wave rectified and compressed signal, every 46 ms."""
    n_hops = len(y) // _HOP + 2
    hops = fit_length(np.pad(y, (_HOP, 0)), n_hops * _HOP).reshape(n_hops, _HOP)
    np.sqrt(np.maximum(hops, 0, out=hops), out=hops)
    window = (np.hanning(_WINDOW) / _WINDOW).astype(np.float32)
    return hops[:-1] @ window[:_HOP] + hops[1:] @ window[_HOP:]


def activity(envelopes: Sequence[np.ndarray], n_frames: int) -> np.ndarray:
    """The confidence, from 0 to 1, that each stem is active in each frame: (stem, frame)."""
    length = max(map(len, envelopes))
    levels = np.stack([fit_length(each, length) for each in envelopes]).astype(float)
    total = levels.sum(axis=0)
    levels *= len(levels) / max(total.max(), _QUIET_SONG)
    levels[:, total < _QUIET_SONG] = 0
    smooth = scipy.signal.filtfilt(
        *scipy.signal.butter(2, _CUTOFF), levels, padlen=min(9, length - 1)
    )
    positions = np.arange(n_frames) * AUDIO_HOP / _HOP
    confidence = scipy.special.expit(_SLOPE * (smooth - _MIDPOINT))
    return np.stack([np.interp(positions, np.arange(length), row) for row in confidence])
