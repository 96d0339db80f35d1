"""What is usual among the notes nearby."""

import numpy as np
import scipy

from f0forge_pipeline.grid import FRAME_SECONDS

_FRAMES_PER_BIN = 22  # a quarter of a second


def local_sums(
    frames: np.ndarray, values: np.ndarray, at: np.ndarray, seconds: float
) -> np.ndarray:
    """Around each of the frames ``at``, the sum of the values. Their weight is 1 at no distance,
    and falls off as a Gaussian of that many ``seconds``.
    """
    bins, wanted = (np.maximum(x, 0).astype(int) // _FRAMES_PER_BIN for x in (frames, at))
    sums = np.bincount(bins, values, minlength=wanted.max(initial=0) + 1).astype(float)
    sigma = seconds / (_FRAMES_PER_BIN * FRAME_SECONDS)
    smoothed = scipy.ndimage.gaussian_filter1d(sums, sigma, mode="constant")
    return smoothed[wanted] * sigma * np.sqrt(2 * np.pi)
