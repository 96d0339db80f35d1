"""What the signal itself shows of each semitone: its harmonics' level, and how sharply it rises."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from f0forge_pipeline.dsp.log_spectra import loud_level
from f0forge_pipeline.grid import (
    HOP,
    LOWEST_MIDI,
    N_SEMITONES,
    ONSET_FRAMES,
    SR,
    frame_count,
    midi_to_hz,
)
from f0forge_pipeline.notes.rolls import around, step_count

UNITS_PER_DB = 2
_FLOOR_DB = -90  # the level that a roll's 0 stands for

_SIZE = 1280
_STEP = ONSET_FRAMES * HOP
_HARMONICS = (0, 12, 19, 24, 28, 31, 34, 36)  # in semitones
_HARMONIC_RANGE_DB = 45  # a harmonic further under the strongest one is mostly noise
_HIGHEST_RISE_DB = 24
_MARGIN = 2  # the steps that a rise looks back or ahead
_STEPS_AT_ONCE = 1024


class Attacks(NamedTuple):
    """Rolls, in UNITS_PER_DB. A level is relative to the recording's loud passages. A rise is the
    mean over the harmonics, so a new attack shows even where the level hardly changes.
    """

    level: np.ndarray
    rise: np.ndarray

    def level_db(self, midi: np.ndarray, frames: np.ndarray, first: int, last: int) -> np.ndarray:
        return around(self.level, midi, frames, first, last) / UNITS_PER_DB + _FLOOR_DB


def measure_attacks(y: np.ndarray) -> Attacks:
    """For audio at SR."""
    n_steps = step_count(frame_count(len(y), sr=SR))
    rolls = np.zeros((len(Attacks._fields), N_SEMITONES, n_steps), np.uint8)
    reference = loud_level(y)
    if not reference:
        return Attacks(*rolls)
    for start in range(0, n_steps, _STEPS_AT_ONCE):
        stop = min(start + _STEPS_AT_ONCE, n_steps)
        bands = _semitone_bands(y, start - _MARGIN, stop + _MARGIN, reference)
        rolls[:, :, start:stop] = np.clip(np.rint(UNITS_PER_DB * _measure(bands)), 0, 255)
    return Attacks(*rolls)


def _semitone_bands(y: np.ndarray, start: int, stop: int, reference: float) -> np.ndarray:
    """(semitone, step): the power of the strongest sinusoid within each semitone."""
    begin, length = start * _STEP - _SIZE // 2, (stop - start - 1) * _STEP + _SIZE
    piece, before = y[max(begin, 0) : begin + length], max(-begin, 0)
    piece = np.pad(piece / np.float32(reference), (before, length - before - len(piece)))
    window = np.hanning(_SIZE).astype(np.float32)
    window *= np.sqrt(2) / window.sum()
    frames = np.lib.stride_tricks.sliding_window_view(piece, _SIZE)[::_STEP]
    magnitudes = np.abs(scipy.fft.rfft(frames * window)).T
    edges = midi_to_hz(LOWEST_MIDI - 0.5 + np.arange(N_SEMITONES + _HARMONICS[-1] + 1))
    bins = np.rint(edges * _SIZE / SR).astype(int)
    bands = [magnitudes[low : high + 1].max(axis=0, initial=0) for low, high in pairwise(bins)]
    return np.square(bands) + np.float32(10 ** (_FLOOR_DB / 10))


def _measure(bands: np.ndarray) -> np.ndarray:
    """The level and the rise in dB, for all steps but the margins."""

    def shifted(values: np.ndarray, steps: int) -> np.ndarray:
        return values[:, _MARGIN + steps : values.shape[1] - _MARGIN + steps]

    def harmonics(values: np.ndarray) -> np.ndarray:
        return np.stack([values[shift : shift + N_SEMITONES] for shift in _HARMONICS])

    level = 10 * np.log10(harmonics(shifted(bands, 0)).sum(axis=0))
    db = 10 * np.log10(bands)
    # Vibrato only moves a harmonic into the next band, which is no rise.
    wide = scipy.ndimage.maximum_filter1d(db, 3, axis=0)
    before = harmonics(np.minimum(shifted(wide, -1), shifted(wide, -2)))
    after = harmonics(np.maximum(shifted(wide, 1), shifted(wide, 2)))
    floor = after.max(axis=0) - _HARMONIC_RANGE_DB
    weights = np.maximum(after - floor, 0)
    rises = np.clip(after - before, 0, _HIGHEST_RISE_DB)
    return np.stack([level - _FLOOR_DB, np.average(rises, axis=0, weights=weights)])
