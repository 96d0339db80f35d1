"""One random variation of a patch, and the kernels that apply it. They release the GIL."""

from functools import cache
from typing import NamedTuple

import numba
import numpy as np

from f0forge_pipeline.dsp.features import Features
from f0forge_pipeline.dsp.hcqt import RANGE_DB
from f0forge_pipeline.dsp.salience import FULL
from f0forge_pipeline.grid import BINS_PER_OCTAVE

MOST_STRETCH = 1.2

_MOST_SEMITONES = 2
_PROBABILITIES = {"stretch": 0.5, "detune": 0.25, "low pass": 0.2, "high pass": 0.15, "noise": 0.25}
_NOISE_RANGE = np.float32(0.12)
_EVERY_ROW = np.zeros((0, 0), bool)


class Colour(NamedTuple):
    """An equaliser and a noise floor. Places are in octaves from 1 kHz, and slopes by the octave.

    ``bumps`` has a row of height, centre and width for each. Heights are in dB, but the floor is on
    the features' scale. A floor of -1 is no noise.
    """

    level: float
    tilt: float
    bumps: np.ndarray
    low_pass_slope: float
    low_pass_corner: float
    high_pass_corner: float
    floor: float
    floor_slope: float
    noise_seed: int


class Variation(NamedTuple):
    """The default changes nothing. ``shift`` is in bins of the grid."""

    speed: float = 1.0
    shift: int = 0
    colour: Colour | None = None

    def frames(self, length: int, n_frames: int) -> np.ndarray:
        """Those that it picks of ``length`` frames. The middle one stays in the middle."""
        return _picked_frames(length, n_frames, self.speed)

    def vary_features(
        self, source: np.ndarray, frames: np.ndarray, kind: Features, out: np.ndarray
    ) -> None:
        """The bins that come into view are the mirror of those beside them."""
        shift = round(self.shift * kind.bins_per_octave / BINS_PER_OCTAVE)
        _move(source, np.arange(len(source)), frames, shift, True, _EVERY_ROW, _step(source), out)
        if self.colour:
            _colour(out, _octaves(kind), *self.colour)

    def move_targets(
        self,
        source: np.ndarray,
        planes: np.ndarray,
        frames: np.ndarray,
        out: np.ndarray,
        is_used: np.ndarray = _EVERY_ROW,
    ) -> None:
        """The bins that come into view are zero. A row that is not ``is_used`` is all zeros."""
        _move(source, planes, frames, self.shift, False, is_used, _step(source), out)

    def moved_mask(self, source: np.ndarray, frames: np.ndarray) -> np.ndarray:
        """Of booleans or of bits. The bins that come into view mirror those beside them."""
        out = np.empty((*source.shape[:2], len(frames)), np.uint8)
        planes, bits = np.arange(len(source)), np.ascontiguousarray(source).view(np.uint8)
        _move(bits, planes, frames, self.shift, True, _EVERY_ROW, np.uint8(1), out)
        return out.view(source.dtype)

    def moved_frames(self, frames: np.ndarray, length: int, n_frames: int) -> np.ndarray:
        """Where events go. Picking frames would drop some of them, and double others."""
        return np.rint((frames - length // 2) / self.speed).astype(int) + n_frames // 2


def draw_variation(kind: Features, rng: np.random.Generator) -> Variation:
    chosen = {name for name, probability in _PROBABILITIES.items() if rng.random() < probability}
    speed = MOST_STRETCH ** rng.uniform(-1, 1) if "stretch" in chosen else 1.0
    shift = int(rng.integers(-_MOST_SEMITONES, _MOST_SEMITONES + 1)) * BINS_PER_OCTAVE // 12
    if "detune" in chosen and kind.bins_per_octave == BINS_PER_OCTAVE:
        shift += int(rng.integers(-2, 3))

    level, tilt = rng.uniform(-7, 5), rng.normal(0, 0.9)
    bumps = [(rng.normal(0, 3), rng.uniform(-4, 3), rng.uniform(0.3, 1)) for _ in range(3)]
    low_pass = (rng.uniform(12, 90), rng.uniform(1.7, 2.9)) if "low pass" in chosen else (0.0, 0.0)
    high_pass = rng.uniform(-4.5, -2.8) if "high pass" in chosen else -99.0
    floor, floor_slope, noise_seed = -1.0, 0.0, 0
    if "noise" in chosen:
        floor, floor_slope = rng.uniform(0.05, 0.3), rng.uniform(-0.04, 0)
        noise_seed = int(rng.integers(2**32))
    equaliser = (level, tilt, np.array(bumps), *low_pass, high_pass)
    return Variation(speed, shift, Colour(*equaliser, floor, floor_slope, noise_seed))


def _step(source: np.ndarray) -> np.float32:
    return np.float32(1 / FULL if source.dtype == np.uint8 else 1)


@cache
def _octaves(kind: Features) -> np.ndarray:
    return np.log2(kind.frequencies / 1000)


@numba.njit(cache=True)  # too short to be worth giving up the GIL
def _picked_frames(length: int, n_frames: int, speed: float) -> np.ndarray:
    frames = np.empty(n_frames, np.int64)
    for i in range(n_frames):
        frames[i] = min(max(np.rint(length // 2 + (i - n_frames // 2) * speed), 0), length - 1)
    return frames


# Both kernels use flat arrays and unsigned indices: a check for negative ones blocks vectorising.
@numba.njit(cache=True, nogil=True)
def _move(
    source: np.ndarray,
    planes: np.ndarray,
    frames: np.ndarray,
    shift: int,
    mirror: bool,
    is_used: np.ndarray,
    step: np.number,
    out: np.ndarray,
) -> None:
    """``out`` becomes ``step`` times those planes and frames of ``source``, ``shift`` bins up."""
    n_bins, length, n_frames = source.shape[1], source.shape[2], np.uint64(len(frames))
    values, results = source.reshape(-1), out.reshape(-1)
    picks, picked = frames.astype(np.uint32), np.empty(len(frames), source.dtype)
    is_stretch = not (frames - np.arange(len(frames)) == frames[0]).all()
    for number, plane in enumerate(planes):
        for row in range(n_bins):
            origin = row - shift
            if mirror:
                origin = n_bins - 1 - abs(n_bins - 1 - abs(origin))
            write = np.uint64((number * n_bins + row) * len(frames))
            if not 0 <= origin < n_bins or (is_used.size and not is_used[plane, origin]):
                for i in range(n_frames):
                    results[write + i] = 0
                continue
            read = np.uint64((plane * n_bins + origin) * length)
            if is_stretch:
                for i in range(n_frames):
                    picked[i] = values[read + picks[i]]
                for i in range(n_frames):
                    results[write + i] = picked[i] * step
            else:
                read += picks[0]
                for i in range(n_frames):
                    results[write + i] = values[read + i] * step


@numba.njit(cache=True, nogil=True, fastmath=True)
def _colour(
    features: np.ndarray,
    octaves: np.ndarray,
    level: float,
    tilt: float,
    bumps: np.ndarray,
    low_pass_slope: float,
    low_pass_corner: float,
    high_pass_corner: float,
    floor: float,
    floor_slope: float,
    noise_seed: int,
) -> None:
    """In place. What lies at the features' own floor has no known level, so it gets no gain."""
    values, n_frames = features.reshape(-1), np.uint64(features.shape[2])
    zero, one = np.float32(0), np.float32(1)
    for row, octave in enumerate(octaves.reshape(-1)):
        db = level + tilt * octave
        for bump in range(len(bumps)):
            db += bumps[bump, 0] * np.exp(-(((octave - bumps[bump, 1]) / bumps[bump, 2]) ** 2))
        db -= low_pass_slope * max(octave - low_pass_corner, 0)
        db -= 12 * max(high_pass_corner - octave, 0)
        gain, first = np.float32(db / RANGE_DB), np.uint64(row) * n_frames
        for i in range(n_frames):
            value = values[first + i]
            values[first + i] = min(max(value + gain, zero), one) if value > zero else zero
        if floor >= 0:
            lowest = np.float32(floor + floor_slope * octave)
            for i in range(n_frames):
                noise = lowest + _NOISE_RANGE * _uniform(np.uint32(noise_seed) + first + i)
                values[first + i] = max(values[first + i], noise)


@numba.njit(cache=True, inline="always")
def _uniform(counter: int) -> np.float32:
    """From 0 to 1, by MurmurHash3's finaliser: unlike a generator, it vectorises."""
    x = np.uint32(counter)
    x = np.uint32(np.uint32(x ^ (x >> np.uint32(16))) * np.uint32(0x85EBCA6B))
    x = np.uint32(np.uint32(x ^ (x >> np.uint32(13))) * np.uint32(0xC2B2AE35))
    x = np.uint32(x ^ (x >> np.uint32(16)))
    return np.float32(np.int32(x >> np.uint32(8))) * np.float32(2**-24)
