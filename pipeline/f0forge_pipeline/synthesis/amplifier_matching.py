"""Finds the amplifier that makes a dry guitar sound most like a stem, by trying settings.

The cabinet is fitted to the stem's mean spectrum. Drive and room are chosen by texture, which a
filter hardly changes: how far the partials stand out, and how much the level moves.
"""

from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter1d

from f0forge_pipeline.dsp.levels import to_db
from f0forge_pipeline.dsp.spectra import filtered_spectrogram, spectrogram, triangular_filters
from f0forge_pipeline.grid import AUDIO_SR
from f0forge_pipeline.synthesis.amplifier import (
    CABINET_HZ,
    CLEAN_DB,
    Amplifier,
    cabinet,
    drives,
    reverberate,
)

_DRIVES_DB = (CLEAN_DB, -6.0, 2.0, 10.0, 20.0)
_ROOMS = ((-16.0, 0.4), (-9.0, 0.4), (-9.0, 0.9))  # in dB and seconds
_MOST_BOOST_DB = 18
_MOST_CUT_DB = 40
# A labelled fundamental must stay audible, even where the stem has none.
_FUNDAMENTALS_HZ = 1400
_MOST_CUT_OF_FUNDAMENTALS_DB = 15
_SIZE = 4096
_HOP = 1024
_MOST_FRAMES = 1000
_OCTAVE_BINS = (19, 37, 74, 149, 297, 594)  # from 200 Hz to 6.4 kHz
_SOUNDING_DB = 20
_CABINET_COST = 0.15  # for each dB that the cabinet must correct


def match_amplifier(
    dry: np.ndarray, voiced: np.ndarray, original: np.ndarray
) -> tuple[float, Amplifier]:
    """How far the best amplifier's sound is from the original's, in dB, and that amplifier."""
    wanted, trials = _texture(original), []
    wanted_powers = _band_powers(original)
    for drive_db, driven in zip(_DRIVES_DB, drives(dry, _DRIVES_DB, voiced), strict=True):
        amplifier = Amplifier(drive_db, _cabinet_gains(_band_powers(driven), wanted_powers))
        y = cabinet(driven, amplifier.cabinet_db)
        trials.append((_distance(y, amplifier, wanted), amplifier, y))
    least, best, y = min(trials, key=lambda trial: trial[0])
    for room_db, seconds in _ROOMS:
        amplifier = best._replace(room_db=room_db, room_seconds=seconds)
        distance = _distance(reverberate(y, amplifier), amplifier, wanted)
        if distance < least:
            least, best = distance, amplifier
    return least, best


def fit_cabinet(y: np.ndarray, original: np.ndarray) -> tuple[float, ...]:
    """The gains that give ``y`` the original's mean spectrum, too smooth to follow its notes."""
    return _cabinet_gains(_band_powers(y), _band_powers(original))


def _cabinet_gains(own: np.ndarray, wanted: np.ndarray) -> tuple[float, ...]:
    gains = gaussian_filter1d(to_db(wanted) - to_db(own), 0.8, mode="nearest")
    gains -= np.average(gains, weights=np.sqrt(wanted) + 1e-20)
    most_cut = np.where(CABINET_HZ < _FUNDAMENTALS_HZ, _MOST_CUT_OF_FUNDAMENTALS_DB, _MOST_CUT_DB)
    return tuple(np.clip(gains, -most_cut, _MOST_BOOST_DB).round(1).tolist())


def _band_powers(y: np.ndarray) -> np.ndarray:
    centres = np.arange(0, len(y), max(_SIZE // 2, len(y) // _MOST_FRAMES))
    bands = filtered_spectrogram(y, centres, _third_octaves(), size=_SIZE)
    power = np.mean(bands.astype(float) ** 2, axis=0)
    return power + power.max() * 1e-6


@cache
def _third_octaves() -> np.ndarray:
    step = CABINET_HZ[1] / CABINET_HZ[0]
    edges = np.r_[CABINET_HZ[0] / step, CABINET_HZ, CABINET_HZ[-1] * step]
    return triangular_filters(edges, size=_SIZE, sr=AUDIO_SR)


def _distance(y: np.ndarray, amplifier: Amplifier, wanted: np.ndarray) -> float:
    equalisation = np.std(amplifier.cabinet_db[3:-4])
    return float(np.abs(_texture(y) - wanted).mean() + _CABINET_COST * equalisation)


def _texture(y: np.ndarray) -> np.ndarray:
    """For each octave, in dB: the spectral flatness, and the change of level over 90 ms."""
    centres = np.arange(0, max(len(y), 8 * _HOP), _HOP)
    power = spectrogram(y, centres, _OCTAVE_BINS[-1], size=_SIZE) ** 2
    loudness = to_db(power.sum(axis=1))
    sounding = loudness >= np.percentile(loudness, 95) - _SOUNDING_DB
    power += power.max() * 1e-9
    features = []
    for octave in np.split(power, _OCTAVE_BINS[:-1], axis=1)[1:]:
        level = to_db(octave.mean(axis=1))
        flatness = to_db(octave).mean(axis=1) - level
        change = np.minimum(np.abs(level - np.roll(level, 4)), 12)
        features += [flatness[sounding].mean(), 2 * change[sounding].mean()]
    return np.array(features)
