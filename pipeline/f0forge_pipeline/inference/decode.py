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
    bins, heights = np.zeros((2, most, salience.shape[1]), np.float32)
    width = _find(np.asarray(salience, np.float32), np.float32(lowest), smooth, bins, heights)
    return Peaks(bins[:width].T.copy(), heights[:width].T.copy())


@numba.njit(cache=True, nogil=True)
def _find(
    salience: np.ndarray, lowest: np.float32, smooth: bool, bins: np.ndarray, heights: np.ndarray
) -> int:
    """Fills the (rank, frame) tables, and gives the number of ranks in use, or 1.

    A smooth peak is all that lies within a quarter-tone: its centre, and its share of a blur.
    Each bin is tested in all frames at once, which vectorises.
    """
    n_bins, n_frames = salience.shape
    most, counts = len(bins), np.zeros(n_frames, np.int32)
    rows = np.zeros((5, n_frames), np.float32)  # bin k is row k % 5
    found = np.zeros(n_frames, np.float32)
    for k in range(-2, n_bins - 1):
        newest = rows[(k + 2) % 5]
        if k + 2 < n_bins:
            for t in range(n_frames):
                newest[t] = salience[k + 2, t]
        else:
            newest[:] = 0
        if k < 1:
            continue
        a, b, c, d, e = rows[(k - 2) % 5], rows[(k - 1) % 5], rows[k % 5], rows[(k + 1) % 5], newest
        if smooth:
            for t in range(n_frames):
                is_peak = (c[t] + d[t] > a[t] + b[t]) & (b[t] + c[t] >= d[t] + e[t])
                mass = a[t] + b[t] + c[t] + d[t] + e[t]
                found[t] = mass / np.float32(BLUR_MASS) if is_peak else np.float32(0)
        else:
            for t in range(n_frames):
                found[t] = c[t] if (c[t] > b[t]) & (c[t] > d[t]) else np.float32(0)
        for t in range(n_frames):
            height = found[t]
            if (height < lowest) | (height <= 0):
                continue
            rank = min(counts[t], most - 1)
            if counts[t] == most and height <= heights[rank, t]:
                continue
            while rank and heights[rank - 1, t] < height:
                bins[rank, t], heights[rank, t] = bins[rank - 1, t], heights[rank - 1, t]
                rank -= 1
            moment = 2 * (e[t] - a[t]) + d[t] - b[t]
            bins[rank, t] = k + moment / (height * BLUR_MASS) if smooth else k
            heights[rank, t] = height
            counts[t] = min(counts[t] + 1, most)
    return max(counts.max(), 1) if n_frames else 1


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
