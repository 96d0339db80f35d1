"""Contours: each seed is tracked both ways, and those that follow one partial are merged."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from f0forge_pipeline.config.params import TrackerParams
from f0forge_pipeline.dsp.hll import CONTOUR_HOP, follow
from f0forge_pipeline.grid import AUDIO_SR
from f0forge_pipeline.labels.matching import is_near

POINT_SECONDS = CONTOUR_HOP / AUDIO_SR

_PEAK = 10 ** (-3 / 20)  # the level that `least_amplitude` is meant for
_MIN_AGREEMENT = 0.7


class Seed(NamedTuple):
    seconds: float
    hz: float


class Contour(NamedTuple):
    """``rows`` are POINT_SECONDS apart from point ``first``: Hz, then each harmonic's amplitude."""

    first: int
    rows: np.ndarray

    @property
    def end(self) -> int:
        return self.first + len(self.rows)

    @property
    def hz(self) -> np.ndarray:
        return self.rows[:, 0]


def track_seeds(
    y: np.ndarray, seeds: Sequence[Seed], params: TrackerParams, *, workers: int | None = None
) -> list[Contour]:
    """For audio at AUDIO_SR. Amplitudes are those of the audio with its peak at -3 dB."""
    peak = max(float(y.max()), -float(y.min()))
    if not peak:
        return []
    y = y * np.float32(_PEAK / peak)

    def track(seed: Seed) -> Contour:
        point = min(max(round(seed.seconds / POINT_SECONDS), 0), len(y) // CONTOUR_HOP)
        backward = follow(y, point, seed.hz, params, way=-1)
        forward = follow(y, point, seed.hz, params, way=1)
        # The filters start empty, so the seed's own point takes its amplitudes from later on.
        if len(forward):
            settled = forward[:8][-1]
        elif len(backward):
            settled = backward[:8][-1]
        else:
            settled = np.zeros(forward.shape[1])
        middle = np.array([[seed.hz, *settled[1:]]], np.float32)
        return Contour(point - len(backward), np.concatenate([backward[::-1], middle, forward]))

    with ThreadPoolExecutor(workers or os.cpu_count()) as pool:
        contours = list(pool.map(track, seeds))
    # One that ends as soon as it may, both ways, never had a lock.
    shortest = 2 * int(params.least_seconds / POINT_SECONDS) + 1
    return sorted((c for c in contours if len(c.rows) > shortest), key=lambda c: (c.first, c.hz[0]))


def merge_duplicates(contours: Sequence[Contour]) -> list[Contour]:
    """Contours that agree over most of the time that they share become one.

    They must be in order of their starts. The earlier one's rows stand where both have some.
    """
    merged: list[Contour] = []
    sounding: list[int] = []
    for contour in contours:
        sounding = [number for number in sounding if merged[number].end > contour.first]
        duplicate = next((number for number in sounding if _agree(merged[number], contour)), None)
        if duplicate is None:
            sounding.append(len(merged))
            merged.append(contour)
        else:
            rest = contour.rows[merged[duplicate].end - contour.first :]
            merged[duplicate] = merged[duplicate]._replace(
                rows=np.concatenate([merged[duplicate].rows, rest])
            )
    return merged


def _agree(earlier: Contour, later: Contour) -> bool:
    shared = earlier.hz[later.first - earlier.first :][: len(later.rows)]
    near = is_near(shared, later.hz[: len(shared)])
    return bool(np.count_nonzero(near) >= _MIN_AGREEMENT * len(shared))
