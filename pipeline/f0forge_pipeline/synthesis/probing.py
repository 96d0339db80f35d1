"""Measures what a preset really sounds, key by key: its pitch, its decay and its release."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from f0forge_pipeline.dsp.levels import SILENT_PEAK, frame_power, to_db
from f0forge_pipeline.grid import AUDIO_SR, FRAME_SECONDS, hz_to_midi, midi_to_hz
from f0forge_pipeline.synthesis.fluid import Player
from f0forge_pipeline.synthesis.sfizz import SfzPlayer

KEYS = range(21, 109)
LONGEST_HOLD = 6.0

_TONE_SECONDS = (0.03, 0.33)
_QUIETEST_KEY_DB = -30
_LONGEST_PERIOD = AUDIO_SR // 20
_NEARLY_AS_PERIODIC = 0.93
_OVERSAMPLING = 4
_FINE_SIZE = 2**17
_FINE_SEARCH_RANGE = 0.7  # semitones
_DIED_AWAY_DB = 35
_RELEASED_DB = 15
_RELEASE_AT = 0.4
_LONGEST_RELEASE = 1.5


class Ring(NamedTuple):
    """For how long a held key is heard (None if it never dies), and how long after its release."""

    key: int
    decay: float | None
    release: float


def key_tones(player: Player | SfzPlayer, keys: Sequence[int] = KEYS) -> np.ndarray:
    """(key, sample): the start of each key, less its attack."""
    start, end = (round(seconds * AUDIO_SR) for seconds in _TONE_SECONDS)
    return player.keys_alone(keys, held=end, n_samples=end)[:, start:]


def pitch_errors(tones: np.ndarray, keys: Sequence[int] = KEYS) -> dict[int, float]:
    """For each key that sounds at all, how many semitones off it is."""
    levels = tones.std(axis=1)
    heard = levels > SILENT_PEAK
    if not heard.any():
        return {}
    heard &= levels > np.median(levels[heard]) * 10 ** (_QUIETEST_KEY_DB / 20)
    sounding = zip(np.array(keys)[heard].tolist(), tones[heard], strict=True)
    return {key: float(hz_to_midi(_pitch(tone))) - key for key, tone in sounding}


def _pitch(tone: np.ndarray) -> float:
    """From the shortest period that repeats nearly as well as the best one does.

    Magnitudes stand in for powers, so that weak odd harmonics still tell the octave.
    """
    size = 2 ** int(np.ceil(np.log2(len(tone))))
    spectrum = np.abs(scipy.fft.rfft((tone - tone.mean()) * np.hanning(len(tone)), size))
    spectrum = np.maximum(spectrum - spectrum.max() / 50, 0) ** 1.5
    max_lag = _OVERSAMPLING * _LONGEST_PERIOD
    autocorrelation = scipy.fft.irfft(spectrum, _OVERSAMPLING * size)[:max_lag]
    autocorrelation[: np.argmax(autocorrelation < 0) + 1] = 0
    inner = autocorrelation[1:-1]
    is_peak = np.pad((inner > autocorrelation[:-2]) & (inner >= autocorrelation[2:]), 1)
    period = np.argmax(is_peak & (autocorrelation >= _NEARLY_AS_PERIODIC * autocorrelation.max()))
    return _OVERSAMPLING * AUDIO_SR / max(int(period), 1)


def fine_error(tone: np.ndarray, key: int) -> float:
    """How many semitones off a nearly right key is, by its lowest partials.

    A string's higher partials are sharp, and pull its period with them.
    """
    spectrum = np.abs(scipy.fft.rfft(tone * np.hanning(len(tone)), _FINE_SIZE))
    offsets = np.linspace(-_FINE_SEARCH_RANGE, _FINE_SEARCH_RANGE, 141)
    hz = np.outer(midi_to_hz(key + offsets), (1, 2, 3))
    partials = np.interp(hz * _FINE_SIZE / AUDIO_SR, np.arange(len(spectrum)), spectrum)
    return float(np.average(offsets[partials.argmax(axis=0)], weights=partials.max(axis=0) ** 2))


def rings(player: Player | SfzPlayer, keys: list[int]) -> list[Ring]:
    hold, release_at = round(LONGEST_HOLD * AUDIO_SR), round(_RELEASE_AT * AUDIO_SR)
    held = player.keys_alone(keys, held=hold, n_samples=hold)
    length = release_at + round(_LONGEST_RELEASE * AUDIO_SR)
    released = player.keys_alone(keys, held=release_at, n_samples=length)
    return [
        Ring(key, _decay(a), _release(b)) for key, a, b in zip(keys, held, released, strict=True)
    ]


def _decay(y: np.ndarray) -> float | None:
    level = to_db(frame_power(y, seconds=0.06))
    last = int(np.flatnonzero(level > level.max() - _DIED_AWAY_DB)[-1])
    return None if last >= len(level) - 20 else round(last * FRAME_SECONDS, 3)


def _release(y: np.ndarray) -> float:
    level, at = to_db(frame_power(y, seconds=0.03)), round(_RELEASE_AT / FRAME_SECONDS)
    floor = max(level[at - 2] - _RELEASED_DB, level.max() - _DIED_AWAY_DB)
    return round(max(int(np.flatnonzero(level > floor)[-1]) - at, 0) * FRAME_SECONDS, 3)
