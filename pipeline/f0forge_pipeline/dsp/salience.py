"""Training targets: pitches drawn on the grid and blurred along frequency."""

import numpy as np

from f0forge_pipeline.grid import N_BINS, hz_to_bins

FULL = 255

# A Gaussian of one bin, as far out as 8 bits can show it.
_BLUR = {offset: round(FULL * np.exp(-(offset**2) / 2)) for offset in range(-3, 4)}
BLUR_MASS = sum(_BLUR.values()) / FULL


def salience_target(hz: np.ndarray) -> np.ndarray:
    """From (frame, voice) Hz to uint8 (frequency, time), with FULL at each pitch.

    A pitch outside the grid is left out. Where blurs overlap the larger counts, so that FULL
    marks the pitches and nothing else.
    """
    target = np.zeros((N_BINS, len(hz)), np.uint8)
    frames, voices = np.nonzero(hz)
    bins = hz_to_bins(hz[frames, voices])
    on_grid = (bins >= 0) & (bins < N_BINS)
    frames, bins = frames[on_grid], bins[on_grid]
    for offset, value in sorted(_BLUR.items(), key=lambda item: item[1]):
        inside = (bins + offset >= 0) & (bins + offset < N_BINS)
        target[bins[inside] + offset, frames[inside]] = value
    return target
