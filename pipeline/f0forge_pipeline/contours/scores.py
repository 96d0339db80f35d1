"""How well a set of contours covers a reference, as shares from 0 to 1."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from f0forge_pipeline.contours.tracking import Contour
from f0forge_pipeline.labels.matching import is_near
from f0forge_pipeline.labels.types import Pitches

_BETA = 5  # recall counts far more: a wrong contour can be thrown out later, a lost one is gone


class Coverage(NamedTuple):
    recall: float
    precision: float
    chroma_recall: float

    @property
    def f5(self) -> float:
        both = _BETA**2 * self.precision + self.recall
        return (1 + _BETA**2) * self.precision * self.recall / both if both else 0.0


def coverage(contours: Sequence[Contour], reference: Pitches) -> Coverage:
    """A reference pitch is found within a quarter-tone, and makes one estimated pitch right."""
    found, found_chroma = np.zeros((2, *reference.hz.shape), bool)
    n_estimated = 0
    for contour in contours:
        span, hz = contour.on_grid(len(reference))
        wanted = reference.hz[span]
        found[span] |= is_near(wanted, hz[:, None])
        found_chroma[span] |= is_near(wanted, hz[:, None], chroma=True)
        n_estimated += len(wanted)
    n_wanted, hits = max(int(np.count_nonzero(reference.hz)), 1), int(found.sum())
    return Coverage(hits / n_wanted, hits / max(n_estimated, 1), int(found_chroma.sum()) / n_wanted)
