"""Varies a patch as another key, tempo, microphone or level would, without going back to audio."""

import numpy as np

from f0forge_pipeline.dataset.patch import Patch
from f0forge_pipeline.dsp.features import Features
from f0forge_training.fitting.variation import MOST_STRETCH, Variation, draw_variation

__all__ = ["MOST_STRETCH", "augment"]


def augment(patch: Patch, n_frames: int, kind: Features, rng: np.random.Generator) -> Patch:
    """``patch`` is MOST_STRETCH times ``n_frames`` long, and is centred where the result is."""
    variation = draw_variation(kind, rng)
    frames = variation.frames(patch.features.shape[2], n_frames)
    sources = [np.ascontiguousarray(each, np.float32) for each in (patch.features, patch.targets)]
    features, targets = (np.empty((*each.shape[:2], n_frames), np.float32) for each in sources)
    variation.vary_features(sources[0], frames, kind, features)
    variation.move_targets(sources[1], np.arange(len(targets)), frames, targets)
    varied = Patch(features, targets, patch.weights, patch.track, patch.mix, patch.start)
    if patch.mask[patch.weights == 0].any():  # a label is partial here
        varied.mask = variation.moved_mask(patch.mask, frames)
    if patch.onsets is not None and patch.onset_mask is not None:
        varied.onsets = _moved_onsets(patch.onsets, n_frames, variation)
        varied.onset_mask = variation.moved_mask(patch.onset_mask, frames)
    return varied


def _moved_onsets(onsets: np.ndarray, n_frames: int, variation: Variation) -> np.ndarray:
    tasks, rows, frames = np.unravel_index(np.flatnonzero(onsets > 0), onsets.shape)
    velocities = onsets[tasks, rows, frames]
    rows = rows + variation.shift
    frames = variation.moved_frames(frames, onsets.shape[2], n_frames)
    kept = (rows >= 0) & (rows < onsets.shape[1]) & (frames >= 0) & (frames < n_frames)
    moved = np.zeros((*onsets.shape[:2], n_frames), np.float32)
    moved[tasks[kept], rows[kept], frames[kept]] = velocities[kept]
    return moved
