"""Contours: each seed is tracked both ways, and those that follow one partial are merged."""

import heapq
import math
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from typing import NamedTuple

import numpy as np

from f0forge_pipeline.config.params import TrackerParams
from f0forge_pipeline.dsp.hll import CONTOUR_HOP, follow
from f0forge_pipeline.grid import AUDIO_SR, FRAME_SECONDS
from f0forge_pipeline.labels.matching import is_near
from f0forge_pipeline.labels.types import runs

POINT_SECONDS = CONTOUR_HOP / AUDIO_SR

_POINTS_PER_FRAME = round(FRAME_SECONDS / POINT_SECONDS)
_PEAK = 10 ** (-3 / 20)  # the level that `least_amplitude` is meant for
_MIN_AGREEMENT = 0.7
_SHORTEST_BRANCH = 6  # points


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

    def on_grid(self, n_frames: int) -> tuple[slice, np.ndarray]:
        """The frames that it spans, among the first ``n_frames``, and its Hz in each."""
        first = math.ceil(self.first / _POINTS_PER_FRAME)
        hz = self.hz[first * _POINTS_PER_FRAME - self.first :: _POINTS_PER_FRAME]
        hz = hz[: max(n_frames - first, 0)]
        return slice(first, first + len(hz)), hz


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

    The earlier one's rows stand where both have some. Where the later one leaves it for a while,
    either may be the right one, so that stretch stays a contour of its own.
    """
    merged: list[Contour] = []
    sounding: list[int] = []
    order = count()
    waiting = [(contour.first, next(order), contour) for contour in contours]
    heapq.heapify(waiting)
    while waiting:
        _, _, contour = heapq.heappop(waiting)
        sounding = [number for number in sounding if merged[number].end > contour.first]
        duplicate = next((number for number in sounding if _agree(merged[number], contour)), None)
        if duplicate is None:
            sounding.append(len(merged))
            merged.append(contour)
            continue
        earlier = merged[duplicate]
        for start, end in runs(~_shared_points(earlier, contour)):
            if end - start >= _SHORTEST_BRANCH:
                branch = Contour(contour.first + start, contour.rows[start:end])
                heapq.heappush(waiting, (branch.first, next(order), branch))
        rest = contour.rows[earlier.end - contour.first :]
        merged[duplicate] = Contour(earlier.first, np.concatenate([earlier.rows, rest]))
    return merged


def _agree(earlier: Contour, later: Contour) -> bool:
    near = _shared_points(earlier, later)
    return bool(np.count_nonzero(near) >= _MIN_AGREEMENT * len(near))


def _shared_points(earlier: Contour, later: Contour) -> np.ndarray:
    """For each point that both have, whether they have the same pitch."""
    shared = earlier.hz[later.first - earlier.first :][: len(later.rows)]
    return is_near(shared, later.hz[: len(shared)])
