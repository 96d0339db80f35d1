"""A stretch of one mix, as a model trains on it."""

from typing import Any, NamedTuple, Self

import numpy as np


class _Fields(NamedTuple):
    features: np.ndarray
    targets: np.ndarray
    weights: np.ndarray
    track: str
    mix: str
    start: int


class Patch(_Fields):
    """A stretch of one mix. It unpacks into its first six attributes.

    Attributes
    ----------
    features : np.ndarray
        float32 (plane, frequency, time), from 0 to 1.
    targets : np.ndarray
        float32 (task, frequency, time), from 0 to 1.
    weights : np.ndarray
        float32 (task,): 1 if the label is known throughout the patch, and else 0.
    track, mix : str
        The mix that it comes from.
    start : int
        Its first frame in that mix.
    mask : np.ndarray
        bool, as ``targets``: the cells that are known. Use it in place of ``weights`` to learn
        from labels that are partly unknown too.
    onsets : np.ndarray or None
        float32, as ``targets``: a note's velocity over 127 in the cell where it starts, and else 0.
        None unless onsets were asked for.
    onset_mask : np.ndarray or None
        bool, as ``targets``: the cells where ``onsets`` is known.
    """

    onsets: np.ndarray | None = None
    onset_mask: np.ndarray | None = None
    _mask: np.ndarray | None = None

    @property
    def mask(self) -> np.ndarray:
        if self._mask is None:
            return np.broadcast_to(self.weights[:, None, None] > 0, self.targets.shape)
        return self._mask

    @mask.setter
    def mask(self, mask: np.ndarray) -> None:
        self._mask = mask

    def _replace(self, **changes: Any) -> Self:
        patch = super()._replace(**changes)
        vars(patch).update(vars(self))
        return patch
