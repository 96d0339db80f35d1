"""Completes the vocal line of a singer who is unaccompanied.

A model may doubt that a plain, steady note is sung, though it follows that note as the melody.
Where one line sounds alone, and a fair share of it is known to be sung, all of it is.
"""

from typing import NamedTuple

import numpy as np

from f0forge_pipeline.notes.context import local_sums
from f0forge_pipeline.notes.contours import Points

_CONTEXT_SECONDS = 8
_ALONE = 0.75  # the melody's share of all salience
_SUNG = 0.12  # the vocal's share of the melody. Validation's solo instruments stay under 0.09


class Line(NamedTuple):
    """For each frame, a pitch and the probability that it sounds."""

    hz: np.ndarray
    voicing: np.ndarray


def completed_vocal(vocal: Line, melody: Line, multif0: Points) -> Line:
    frames = np.arange(len(vocal.hz))

    def nearby(values: np.ndarray) -> np.ndarray:
        return local_sums(frames, values, frames, _CONTEXT_SECONDS)

    everything = np.bincount(multif0.frames, multif0.salience, minlength=len(frames))
    is_alone = nearby(np.minimum(melody.voicing, everything)) > _ALONE * nearby(everything)
    is_sung = nearby(np.minimum(vocal.voicing, melody.voicing)) > _SUNG * nearby(melody.voicing)
    takes_melody = is_alone & is_sung & (melody.voicing > vocal.voicing)
    return Line(
        np.where(takes_melody, melody.hz, vocal.hz),
        np.where(takes_melody, melody.voicing, vocal.voicing),
    )
