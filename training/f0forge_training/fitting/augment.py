"""Varies a patch as another key, tempo, microphone or level would, without going back to audio."""

import numpy as np

from f0forge_pipeline.dataset.patch import Patch
from f0forge_pipeline.dsp.features import Features
from f0forge_pipeline.dsp.hcqt import RANGE_DB
from f0forge_pipeline.grid import BINS_PER_OCTAVE

MOST_STRETCH = 1.2

_MOST_SEMITONES = 2
_PROBABILITIES = {"stretch": 0.5, "detune": 0.25, "low pass": 0.2, "high pass": 0.15, "noise": 0.25}


def augment(patch: Patch, n_frames: int, kind: Features, rng: np.random.Generator) -> Patch:
    """``patch`` is MOST_STRETCH times ``n_frames`` long, and is centred where the result is."""
    chosen = {name for name, probability in _PROBABILITIES.items() if rng.random() < probability}
    speed = MOST_STRETCH ** rng.uniform(-1, 1) if "stretch" in chosen else 1
    length = patch.features.shape[2]
    frames = np.rint(length // 2 + (np.arange(n_frames) - n_frames // 2) * speed).astype(int)
    features, targets = (each.take(frames, axis=2, mode="clip") for each in patch[:2])

    shift_octaves = int(rng.integers(-_MOST_SEMITONES, _MOST_SEMITONES + 1)) / 12
    if "detune" in chosen and kind.bins_per_octave == BINS_PER_OCTAVE:
        shift_octaves += int(rng.integers(-2, 3)) / BINS_PER_OCTAVE
    features = _shifted(features, round(shift_octaves * kind.bins_per_octave), edge=True)
    bins = round(shift_octaves * BINS_PER_OCTAVE)
    targets = _shifted(targets, bins, edge=False)

    log_hz = np.log2(kind.frequencies / 1000)[:, :, None]
    gains = (_equaliser_db(log_hz, chosen, rng) / RANGE_DB).astype(np.float32)
    is_above_floor = features > 0
    features += gains * is_above_floor
    if "noise" in chosen:
        floor = (rng.uniform(0.05, 0.3) + rng.uniform(-0.04, 0) * log_hz).astype(np.float32)
        np.maximum(features, floor + 0.12 * rng.random(features.shape, np.float32), out=features)
    np.clip(features, 0, 1, out=features)
    varied = Patch(features, targets, patch.weights, patch.track, patch.mix, patch.start)
    if (patch.mask.any(axis=(1, 2)) != (patch.weights > 0)).any():  # a label is partial here
        varied.mask = _shifted(patch.mask.take(frames, axis=2, mode="clip"), bins, edge=True)
    if patch.onsets is not None and patch.onset_mask is not None:
        varied.onsets = _moved_onsets(patch.onsets, n_frames, speed, bins)
        varied.onset_mask = _shifted(patch.onset_mask.take(frames, 2, mode="clip"), bins, edge=True)
    return varied


def _moved_onsets(onsets: np.ndarray, n_frames: int, speed: float, bins: int) -> np.ndarray:
    """One by one, since picking frames would drop some onsets and double others."""
    tasks, rows, frames = np.unravel_index(np.flatnonzero(onsets > 0), onsets.shape)
    velocities = onsets[tasks, rows, frames]
    rows = rows + bins
    frames = np.rint((frames - onsets.shape[2] // 2) / speed).astype(int) + n_frames // 2
    kept = (rows >= 0) & (rows < onsets.shape[1]) & (frames >= 0) & (frames < n_frames)
    moved = np.zeros((*onsets.shape[:2], n_frames), np.float32)
    moved[tasks[kept], rows[kept], frames[kept]] = velocities[kept]
    return moved


def _shifted(planes: np.ndarray, bins: int, *, edge: bool) -> np.ndarray:
    """The bins that come into view are zero, or with ``edge`` the mirror of those beside them."""
    width = planes.shape[1]
    padding = [(0, 0), (max(bins, 0), max(-bins, 0)), (0, 0)]
    padded = np.pad(planes, padding, "reflect" if edge else "constant")
    return padded[:, max(-bins, 0) :][:, :width]


def _equaliser_db(log_hz: np.ndarray, chosen: set[str], rng: np.random.Generator) -> np.ndarray:
    """A level, a tilt, a few broad bumps and any cuts. ``log_hz`` is in octaves from 1 kHz."""
    db = rng.uniform(-7, 5) + rng.normal(0, 0.9) * log_hz
    for _ in range(3):
        height_db = rng.normal(0, 3)
        centre = rng.uniform(-4, 3)
        width = rng.uniform(0.3, 1)
        db += height_db * np.exp(-(((log_hz - centre) / width) ** 2))
    if "low pass" in chosen:
        db -= rng.uniform(12, 90) * np.maximum(log_hz - rng.uniform(1.7, 2.9), 0)
    if "high pass" in chosen:
        db -= 12 * np.maximum(rng.uniform(-4.5, -2.8) - log_hz, 0)
    return db
