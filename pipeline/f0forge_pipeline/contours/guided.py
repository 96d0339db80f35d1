"""Contours along the pitches that a model hears. Audio is at AUDIO_SR."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from f0forge_pipeline.config.params import ContourParams
from f0forge_pipeline.contours.seeds import seeds_of
from f0forge_pipeline.contours.tracking import Contour, Seed, track_seeds
from f0forge_pipeline.grid import AUDIO_SR
from f0forge_pipeline.inference.predict import predict, voiced_pitches
from f0forge_pipeline.labels.matching import is_near
from f0forge_pipeline.labels.types import Pitches
from f0forge_pipeline.names import Task

_THRESHOLD = 0.1  # lower than a model's own: a missed seed is a lost contour


def salient_pitches(y: np.ndarray, model: Path, task: Task | None) -> Pitches:
    """Those of ``task``, or else of the model's first task."""
    tasks = [task] if task else None
    found = predict(y, sr=AUDIO_SR, model=model, tasks=tasks, threshold=_THRESHOLD)
    return voiced_pitches(next(iter(found.values())).pitches)


def track_pitches(
    y: np.ndarray, pitches: Pitches, params: ContourParams, *, workers: int | None = None
) -> tuple[list[Contour], list[Seed]]:
    """The contours, unmerged, and their seeds.

    A loop loses its lock at a rasp or a quick glide, long before the phrase ends. So each round
    seeds the middle of every stretch of ``pitches`` that no contour follows yet.
    """
    contours: list[Contour] = []
    seeds: list[Seed] = []
    for _ in range(params.seeds.rounds):
        tried = set(seeds)
        new_seeds = [seed for seed in seeds_of(pitches) if seed not in tried]
        found = track_seeds(y, new_seeds, params.tracker, workers=workers)
        pitches = _not_followed(pitches, found)
        contours += found
        seeds += new_seeds
    return sorted(contours, key=lambda contour: (contour.first, contour.hz[0])), seeds


def _not_followed(pitches: Pitches, contours: Sequence[Contour]) -> Pitches:
    left = pitches.hz.copy()
    for contour in contours:
        span, hz = contour.on_grid(len(left))
        left[span][is_near(left[span], hz[:, None])] = 0
    return Pitches(left)
