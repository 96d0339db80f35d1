"""From salience to pitches, by way of each frame's peaks, which are small enough to keep.

``bins`` takes bins as they are. ``smooth`` interpolates between them, and follows a single line by
Viterbi. ``median`` filters a line of semitones.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numba
import numpy as np
import scipy

from f0forge_pipeline.dsp.salience import BLUR_MASS
from f0forge_pipeline.grid import bins_to_hz
from f0forge_pipeline.inference.card import Decoder
from f0forge_pipeline.labels.types import Pitches

_LINE_CANDIDATES = 5
_FAINTEST_CANDIDATE = 1e-4
_MEDIAN_FRAMES = 53  # the paper's 27, at half our frame rate
_TRANSITION_COST = 0.5  # for each bin, in nats
_MAX_TRANSITION_COST = 8.0
_VOICING_FRAMES = 5


class Peaks(NamedTuple):
    """(frame, rank), the highest first. A height of 0 is no peak."""

    bins: np.ndarray
    heights: np.ndarray

    @classmethod
    def join(cls, blocks: Sequence[Self]) -> Self:
        width = max(block.bins.shape[1] for block in blocks)

        def joined(tables: Sequence[np.ndarray]) -> np.ndarray:
            return np.vstack([np.pad(t, [(0, 0), (0, width - t.shape[1])]) for t in tables])

        return cls(*map(joined, zip(*blocks, strict=True)))


def line_peaks(salience: np.ndarray, decoder: Decoder) -> Peaks:
    """The candidates for a single line, in a (frequency, time) salience."""
    if decoder == "smooth":
        return _ranked(salience, _FAINTEST_CANDIDATE, _LINE_CANDIDATES, smooth=True)
    return Peaks(salience.argmax(axis=0)[:, None], salience.max(axis=0)[:, None])


def all_peaks(salience: np.ndarray, decoder: Decoder, lowest: float) -> Peaks:
    """Every strict peak along frequency that reaches ``lowest``."""
    return _ranked(salience, lowest, len(salience) // 2, smooth=decoder == "smooth")


def follow_line(peaks: Peaks, decoder: Decoder) -> tuple[np.ndarray, np.ndarray]:
    """Each frame's pitch in Hz, and its voicing probability."""
    bins, voicing = peaks.bins[:, 0], peaks.heights[:, 0]
    if decoder == "smooth":
        ranks = _viterbi(peaks.bins, peaks.heights, _TRANSITION_COST, _MAX_TRANSITION_COST)
        frames = np.arange(len(ranks))
        bins, voicing = peaks.bins[frames, ranks], peaks.heights[frames, ranks]
        # Compared with silence alone: a competing pitch does not make the frame unvoiced.
        rest = np.maximum(1 - peaks.heights.sum(axis=1), 1e-6)
        voicing = scipy.ndimage.median_filter(voicing / (voicing + rest), _VOICING_FRAMES)
    elif decoder == "median":
        bins, voicing = (scipy.ndimage.median_filter(x, _MEDIAN_FRAMES) for x in (bins, voicing))
    return bins_to_hz(bins).astype(np.float32), voicing


def decode_line(peaks: Peaks, decoder: Decoder, threshold: float) -> np.ndarray:
    """A pitch in Hz for each frame, negative where it is below the threshold."""
    hz, voicing = follow_line(peaks, decoder)
    return np.where((voicing >= threshold) & (voicing > 0), hz, -hz)


def decode_peaks(peaks: Peaks, threshold: float, most: int | None = None) -> Pitches:
    """Up to ``most`` pitches a frame."""
    heights = peaks.heights[:, :most]
    frames, ranks = np.nonzero((heights >= threshold) & (heights > 0))
    return Pitches.from_points(frames, bins_to_hz(peaks.bins[frames, ranks]), len(heights))


def _ranked(salience: np.ndarray, lowest: float, most: int, *, smooth: bool) -> Peaks:
    bins, heights = _find(np.ascontiguousarray(salience.T, np.float32), lowest, most, smooth)
    width = max(np.count_nonzero(heights.any(axis=0)), 1)
    return Peaks(bins[:, :width].copy(), heights[:, :width].copy())


@numba.njit(cache=True, nogil=True)
def _find(frames: np.ndarray, lowest: float, most: int, smooth: bool) -> tuple:
    """A smooth peak is all that lies within a quarter-tone: its centre, and its share of a blur."""
    bins, heights = np.zeros((2, len(frames), most), np.float32)
    row = np.zeros(frames.shape[1] + 4, np.float32)
    for t in range(len(frames)):
        row[2:-2] = frames[t]
        count = 0
        for k in range(1, frames.shape[1] - 1):
            a, b, c, d, e = row[k], row[k + 1], row[k + 2], row[k + 3], row[k + 4]
            height = np.float32((a + b + c + d + e) / BLUR_MASS) if smooth else c
            if height < np.float32(lowest) or height <= 0:
                continue
            is_peak = (c + d > a + b and b + c >= d + e) if smooth else (c > b and c > d)
            if not is_peak:
                continue
            rank = min(count, most - 1)
            if count < most or height > heights[t, rank]:
                while rank and heights[t, rank - 1] < height:
                    bins[t, rank], heights[t, rank] = bins[t, rank - 1], heights[t, rank - 1]
                    rank -= 1
                shift = (2 * (e - a) + d - b) / (height * BLUR_MASS) if smooth else 0.0
                bins[t, rank], heights[t, rank] = k + shift, height
                count += 1
    return bins, heights


@numba.njit(cache=True)
def _viterbi(bins: np.ndarray, heights: np.ndarray, cost: float, max_cost: float) -> np.ndarray:
    """The rank of each frame's peak on the path of most log salience, less transition costs."""
    n_frames, width = bins.shape
    backpointers = np.zeros((n_frames, width), np.int8)
    scores, before = np.zeros(width), np.zeros(width)
    for t in range(n_frames):
        scores, before = before, scores
        for k in range(width):
            best = -np.inf
            for j in range(width):
                score = before[j] - min(cost * abs(bins[t, k] - bins[t - 1, j]), max_cost)
                if score > best:
                    best, backpointers[t, k] = score, j
            scores[k] = best + np.log(heights[t, k] + 1e-6)
    path = np.full(n_frames, scores.argmax())
    for t in range(n_frames - 1, 0, -1):
        path[t - 1] = backpointers[t, path[t]]
    return path
