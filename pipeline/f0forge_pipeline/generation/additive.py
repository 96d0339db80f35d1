"""Made-up wind, bowed and plucked instruments: harmonics under a random spectral envelope.

A model soon overfits to a few sound fonts. These timbres are new in every piece, so it cannot.
"""

import numba
import numpy as np
import scipy

from f0forge_pipeline.generation.expression import Phrasing, wander
from f0forge_pipeline.grid import FRAME_SECONDS, HOP, SR

_MOST_HARMONICS = 32
_TOP_HZ = 8000
_NEARLY_PURE = 0.12  # the share of instruments that sound like a whistle or a sub-bass


def play(phrasing: Phrasing, rng: np.random.Generator, *, plucked: bool) -> np.ndarray:
    """Samples at SR. Neighbouring notes use two oscillators, so one fades under the next."""
    amplitudes = _spectra(phrasing, rng)
    y = np.zeros(len(phrasing.note) * HOP, np.float32)
    frames = np.arange(len(phrasing.note))
    age = (frames - np.searchsorted(phrasing.note, phrasing.note)) * FRAME_SECONDS
    if plucked:
        damping = rng.uniform(0.3, 1.5) + rng.uniform(0.1, 1.2) * np.arange(amplitudes.shape[1])
        amplitudes *= np.exp(-np.minimum(age, 1.5)[:, None] * damping)
    smoothing = rng.uniform(0.1, 0.4) if plucked else rng.uniform(0.3, 0.65)
    for parity in (0, 1):
        own = phrasing.held & (phrasing.note % 2 == parity)
        latest = np.maximum.accumulate(np.where(own, frames, 0))
        levels = scipy.signal.lfilter(
            [1 - smoothing], [1, -smoothing], amplitudes * own[:, None], axis=0
        )
        _add_harmonics(y, phrasing.hz[latest] / SR, levels.astype(np.float32))
    breath = np.repeat(phrasing.held * (1 + 4 * np.exp(-age / 0.03)), HOP).astype(np.float32)
    white_noise = rng.standard_normal(len(y), np.float32)
    noise = scipy.signal.lfilter([1], [1, -0.8], white_noise).astype(np.float32)
    return y + noise * breath * y.std() * 10 ** (rng.uniform(-50, -28) / 20)


def _spectra(phrasing: Phrasing, rng: np.random.Generator) -> np.ndarray:
    """(frame, harmonic) amplitudes."""
    number = np.arange(1, min(_MOST_HARMONICS, int(_TOP_HZ / phrasing.hz.min())) + 1)
    hz, n_notes = phrasing.hz[:, None] * number, phrasing.note[-1] + 1
    octaves = np.linspace(4, 14, 200)
    knee = np.log2(np.median(phrasing.hz) * rng.uniform(1, 5))
    body = -rng.uniform(5, 20) * np.maximum(octaves - knee, 0)
    body -= rng.uniform(-2, 11) * np.maximum(knee - octaves, 0)  # as a bassoon's weak fundamental
    body += rng.uniform(1, 5) * wander(200, 5, rng) + rng.uniform(0, 4) * wander(200, 1, rng)
    db = np.interp(np.log2(hz), octaves, body)
    if rng.random() < 0.25:  # as a clarinet
        cut_db = rng.uniform(8, 26) * 0.7 ** (number / 2 - 1)
        db -= np.where(number % 2 == 0, cut_db, 0)
    if rng.random() < _NEARLY_PURE:
        db = -rng.uniform(12, 70) * np.log2(number) + np.zeros_like(hz)
    db += rng.normal(0, rng.uniform(1, 4), (n_notes, len(number)))[phrasing.note]
    db += rng.uniform(0.3, 1.8) * wander(db.shape, 5, rng)
    amplitudes = np.where(hz < 0.48 * SR, 10 ** (db / 20), 0)
    amplitudes /= np.linalg.norm(amplitudes, axis=1, keepdims=True)
    return amplitudes * (phrasing.gain * rng.uniform(0.7, 1, n_notes)[phrasing.note])[:, None]


@numba.njit(cache=True, fastmath=True)
def _add_harmonics(y: np.ndarray, cycles: np.ndarray, levels: np.ndarray) -> None:
    """``cycles`` is the pitch of each frame, in cycles a sample."""
    ramp = np.arange(HOP).astype(np.float32) / np.float32(HOP)
    phase = 0.0
    now, before = np.empty(HOP, np.float32), np.empty(HOP, np.float32)
    turn = np.empty(HOP, np.float32)
    for frame in range(len(cycles) - 1):
        if levels[frame].max() + levels[frame + 1].max() < 1e-4:
            continue
        first, last = cycles[frame], cycles[frame + 1]
        if not 0.9 < first / last < 1.1:  # a new note, which starts from silence
            first = last
        for i in range(HOP):
            phase = (phase + first + (last - first) * ramp[i]) % 1
            angle = np.float32(2 * np.pi * phase)
            now[i], before[i], turn[i] = np.sin(angle), 0, 2 * np.cos(angle)
        out = y[frame * HOP :]
        for harmonic in range(levels.shape[1]):
            level = levels[frame, harmonic]
            change = levels[frame + 1, harmonic] - level
            for i in range(HOP):
                out[i] += now[i] * (level + change * ramp[i])
                now[i], before[i] = turn[i] * now[i] - before[i], now[i]
