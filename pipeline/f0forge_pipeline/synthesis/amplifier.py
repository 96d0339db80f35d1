"""An electric guitar's signal chain: drive, noise gate, cabinet and room. It delays nothing."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy
import soxr
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from f0forge_pipeline.dsp.filters import convolve, high_pass
from f0forge_pipeline.dsp.levels import apply_gains, frame_power, is_silent
from f0forge_pipeline.grid import AUDIO_SR, HOP, SR, fit_length

ELECTRIC_GUITARS = ("clean electric guitar", "distorted electric guitar")
CABINET_HZ = 63 * 2 ** (np.arange(24) / 3)  # third octaves, up to 12.8 kHz
CLEAN_DB = -30.0

_LOW_CUT_HZ = 250
_OFFSET_HZ = 30
_BIAS = 0.15  # uneven clipping gives even harmonics
_CLIPPING_SR = 2 * AUDIO_SR
_CLIPPING_BLOCK = 2**16
_GATE_FRAMES = 3
_CABINET_SECONDS = 0.05
_FIRST_REFLECTION = 0.005


class Amplifier(NamedTuple):
    """``drive_db`` is the signal's RMS level over the clipping level, and ``cabinet_db`` the gain
    at each of CABINET_HZ. ``room_db`` is the level of the reverberation, if any, and
    ``room_seconds`` the time that it takes to fall by 60 dB.
    """

    drive_db: float = CLEAN_DB
    cabinet_db: tuple[float, ...] = (0.0,) * len(CABINET_HZ)
    room_db: float | None = None
    room_seconds: float = 0.5


def amplify(
    y: np.ndarray, amplifier: Amplifier, voiced: np.ndarray, *, sr: int = AUDIO_SR
) -> np.ndarray:
    """``voiced`` marks the frames that are labelled with a pitch."""
    y = drive(y, amplifier.drive_db, voiced, sr=sr)
    y = cabinet(y, amplifier.cabinet_db, sr=sr)
    return reverberate(y, amplifier, sr=sr)


def drive(y: np.ndarray, drive_db: float, voiced: np.ndarray, *, sr: int = AUDIO_SR) -> np.ndarray:
    """Soft clipping. It lifts the tails of notes, so a gate shuts where their labels end."""
    (driven,) = drives(y, [drive_db], voiced, sr=sr)
    return driven


def drives(
    y: np.ndarray, levels_db: Sequence[float], voiced: np.ndarray, *, sr: int = AUDIO_SR
) -> Iterator[np.ndarray]:
    """``drive`` at each level. They share the work that comes before the clipping."""
    if max(levels_db) <= CLEAN_DB or is_silent(y):
        yield from (y for _ in levels_db)
        return
    hop = HOP * sr // SR
    # As in an amplifier, the bass is cut first, or chords would turn to mud.
    thin = high_pass(y, _LOW_CUT_HZ, sr=sr)
    power = frame_power(thin, hop=hop)
    level = np.sqrt(power[power > power.max() / 1000].mean())
    is_open = maximum_filter1d(fit_length(voiced, len(power)).astype(float), _GATE_FRAMES)
    gate = uniform_filter1d(is_open, _GATE_FRAMES)
    for drive_db in levels_db:
        if drive_db <= CLEAN_DB:
            yield y
            continue
        gated = apply_gains(_clip(thin, 10 ** (drive_db / 20) / level, sr), gate, hop=hop)
        yield high_pass(gated, _OFFSET_HZ, sr=sr)


def _clip(y: np.ndarray, gain: float, sr: int) -> np.ndarray:
    """Oversampled, against aliasing, and a block at a time, since that doubles its size."""
    up, down = soxr.ResampleStream(sr, _CLIPPING_SR, 1), soxr.ResampleStream(_CLIPPING_SR, sr, 1)
    out, done = np.zeros(len(y), np.float32), 0
    for start in range(0, len(y), _CLIPPING_BLOCK):
        is_last = start + _CLIPPING_BLOCK >= len(y)
        loud = up.resample_chunk(y[start : start + _CLIPPING_BLOCK] * np.float32(gain), is_last)
        clipped = np.tanh(loud + _BIAS) - np.float32(np.tanh(_BIAS))
        block = down.resample_chunk(clipped, is_last)[: len(y) - done]
        out[done : done + len(block)] = block
        done += len(block)
    return out


def cabinet(y: np.ndarray, gains_db: tuple[float, ...], *, sr: int = AUDIO_SR) -> np.ndarray:
    """A minimum-phase filter, so that nothing sounds before its onset."""
    half = scipy.fft.next_fast_len(round(_CABINET_SECONDS * sr))
    hz = np.maximum(scipy.fft.rfftfreq(2 * half, 1 / sr), 1)
    log_gains = np.interp(np.log(hz), np.log(CABINET_HZ), gains_db) * np.log(10) / 20
    cepstrum = scipy.fft.irfft(log_gains)
    cepstrum[1:half] *= 2
    cepstrum[half + 1 :] = 0
    return convolve(y, scipy.fft.irfft(np.exp(scipy.fft.rfft(cepstrum)))[:half])


def reverberate(y: np.ndarray, amplifier: Amplifier, *, sr: int = AUDIO_SR) -> np.ndarray:
    if amplifier.room_db is None:
        return y
    return convolve(y, _room_response(amplifier.room_db, amplifier.room_seconds, sr))


@lru_cache(maxsize=4)  # every stem tries the same few rooms
def _room_response(room_db: float, room_seconds: float, sr: int) -> np.ndarray:
    seconds = np.arange(round(room_seconds * sr)) / sr
    response = np.random.default_rng(0).standard_normal(len(seconds))
    response *= 10 ** (-3 * seconds / room_seconds)
    response[seconds <= _FIRST_REFLECTION] = 0
    response *= 10 ** (room_db / 20) / np.linalg.norm(response)
    response[0] = 1
    return response


def random_amplifier(rng: np.random.Generator, *, distorted: bool) -> Amplifier:
    """The cabinet is a band-pass with a presence peak and a few ripples."""
    low, high = rng.uniform(70, 160), rng.uniform(3000, 6500)
    gains = -10 * np.log10((1 + (low / CABINET_HZ) ** 4) * (1 + (CABINET_HZ / high) ** 6))
    octaves_from_peak = np.log2(CABINET_HZ / rng.uniform(1200, 3500))
    gains += rng.uniform(0, 9) * np.exp(-(octaves_from_peak**2))
    gains += uniform_filter1d(rng.normal(0, 3, len(gains)), 2)
    return Amplifier(
        drive_db=rng.uniform(0, 22) if distorted else rng.uniform(-25, -5),
        cabinet_db=tuple(gains.tolist()),
        room_db=rng.uniform(-22, -10) if rng.random() < 0.5 else None,
        room_seconds=rng.uniform(0.2, 0.7),
    )
