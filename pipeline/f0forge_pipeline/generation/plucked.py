"""A made-up acoustic guitar: stiff, decaying strings on a resonant body, new in every piece."""

from collections.abc import Sequence

import numba
import numpy as np
import scipy

from f0forge_pipeline.generation.expression import wander
from f0forge_pipeline.grid import SR, midi_to_hz
from f0forge_pipeline.labels.types import Note

_MOST_PARTIALS = 32
_TOP_HZ = 8000
_RELEASE = round(0.06 * SR)
_OCTAVES = np.linspace(4, 14, 400)  # of frequency in Hz, for the body's response
_NOISE_SAMPLES = round(0.25 * SR)


def pluck(notes: Sequence[Note], n_samples: int, rng: np.random.Generator) -> np.ndarray:
    """Samples at SR. A note's ``midi`` may be fractional."""
    y = np.zeros(n_samples, np.float32)
    body_db, knock = _body_db(rng), _knock(rng)
    position, brightness_hz = rng.uniform(0.1, 0.3), 2 ** rng.uniform(9.3, 12.3)
    stiffness, sustain = 10 ** rng.uniform(-5, -3.9), rng.uniform(0.5, 1.8)
    damping_hz, knock_level = rng.uniform(250, 1200), 10 ** (rng.uniform(-26, -6) / 20)
    for note in notes:
        first, held = round(note.start * SR), round((note.end - note.start) * SR)
        f0, force = float(midi_to_hz(note.midi)), note.velocity / 100
        number = np.arange(1, min(_MOST_PARTIALS, int(_TOP_HZ / f0)) + 1)
        hz = f0 * number * np.sqrt(1 + stiffness * (number**2 - 1))
        # A string has no partial with a node where it is plucked.
        nodes = np.abs(np.sin(np.pi * number * position * rng.uniform(0.85, 1.15)))
        levels = (0.08 + nodes) / number / np.sqrt(1 + (hz / (brightness_hz * force)) ** 2)
        db = np.interp(np.log2(hz), _OCTAVES, body_db) + rng.normal(0, 2, len(hz))
        levels *= 10 ** (db / 20)
        gain = force**2 * 10 ** (rng.normal(0, 1.5) / 20)
        levels *= gain / np.linalg.norm(levels)
        decay = (0.6 + hz / damping_hz) / sustain * np.exp(rng.normal(0, 0.3, len(hz)))
        # It swings in two planes: one dies sooner, and they beat against each other.
        slow = -0.6 * decay + 2j * np.pi * hz
        fast = -3 * decay + 2j * np.pi * (hz + rng.normal(0, 0.6, len(hz)))
        phases = np.tile(np.exp(1j * rng.normal(0, 0.6, len(hz))), 2)
        steps = np.exp(np.concatenate([slow, fast]) / SR)
        starts = np.concatenate([0.45 * levels, 0.55 * levels]) * phases
        _ring(y[first:], starts.astype(np.complex64), steps.astype(np.complex64), held, _RELEASE)
        attack = y[first : first + len(knock)]
        attack += knock[: len(attack)] * np.float32(gain * knock_level * rng.uniform(0.4, 1))
    return y


def _body_db(rng: np.random.Generator) -> np.ndarray:
    """The air's resonance, the top plate's an octave above it, and many smaller ones."""
    air = rng.uniform(6.5, 6.85)
    db = -rng.uniform(8, 20) * np.maximum(air - _OCTAVES, 0)
    for centre in (air, air + rng.uniform(0.85, 1.15)):
        db += rng.uniform(0, 10) / (1 + ((_OCTAVES - centre) / 0.12) ** 2)
    return db + rng.uniform(1, 4) * wander(400, 12, rng) + rng.uniform(2, 5) * wander(400, 1, rng)


def _knock(rng: np.random.Generator) -> np.ndarray:
    """The pick's click, and the thump of the body, which is easily mistaken for a low note."""
    seconds = np.arange(_NOISE_SAMPLES) / SR
    noise = scipy.signal.lfilter([1], [1, -rng.uniform(0, 0.9)], rng.standard_normal(len(seconds)))
    knock = rng.uniform(0.2, 1) * noise / noise.std() * np.exp(-seconds / rng.uniform(0.003, 0.012))
    for low, high in ((90, 115), (170, 240), (350, 500)):
        mode = np.sin(2 * np.pi * rng.uniform(low, high) * seconds)
        knock += rng.uniform(0.2, 1) * mode * np.exp(-seconds * low / rng.uniform(2, 6))
    return knock.astype(np.float32)


@numba.njit(cache=True, fastmath=True)
def _ring(y: np.ndarray, starts: np.ndarray, steps: np.ndarray, held: int, release: int) -> None:
    """Adds damped sinusoids, each of which is multiplied by its step at every sample."""
    real, imaginary = starts.real.copy(), starts.imag.copy()
    cosine, sine = steps.real.copy(), steps.imag.copy()
    for i in range(min(len(y), held + release)):
        total = np.float32(0)
        for k in range(len(real)):
            total += imaginary[k]
            turned = real[k] * cosine[k] - imaginary[k] * sine[k]
            # The offset keeps dead partials from becoming denormal numbers, which are slow.
            imaginary[k] = real[k] * sine[k] + imaginary[k] * cosine[k] + np.float32(1e-18)
            real[k] = turned
        y[i] += total * min(i / 30, 1) * min((held + release - i) / release, 1) ** 4
