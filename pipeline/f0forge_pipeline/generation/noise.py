"""Sounds that have no pitch, from which a model learns to hear none. Audio is at SR."""

import numpy as np
import scipy

from f0forge_pipeline.generation.expression import wander
from f0forge_pipeline.grid import HOP, SR, frames_to_samples

_OCTAVES = np.linspace(3, 14, 100)  # of frequency in Hz


def coloured_noise(n_samples: int, rng: np.random.Generator) -> np.ndarray:
    """From white to brown, with broad resonances. Its RMS is 1."""
    size = scipy.fft.next_fast_len(n_samples, real=True)
    db = -rng.uniform(-1, 7) * np.maximum(_OCTAVES, rng.uniform(4, 7))
    db += rng.uniform(0, 5) * wander(len(_OCTAVES), rng.uniform(2, 10), rng)
    octaves = np.log2(np.maximum(scipy.fft.rfftfreq(size, 1 / SR), 1))
    gains = (10 ** (np.interp(octaves, _OCTAVES, db) / 20)).astype(np.float32)
    y = scipy.fft.irfft(scipy.fft.rfft(rng.standard_normal(size, np.float32)) * gains, size)
    return y[:n_samples] / y.std()


def unsteady_noise(n_samples: int, rng: np.random.Generator) -> np.ndarray:
    """It swells like wind or traffic, or comes in bursts like claps and steps."""
    n_frames = n_samples // HOP + 1
    if rng.random() < 0.6:
        gains = 10 ** (rng.uniform(0, 8) * wander(n_frames, rng.uniform(3, 60), rng) / 20)
    else:
        bursts = rng.random(n_frames) * (rng.random(n_frames) < rng.uniform(0.02, 0.3))
        gains = 0.01 + scipy.signal.lfilter([1], [1, -rng.uniform(0.2, 0.92)], bursts)
    curve = frames_to_samples(gains, n_samples)
    return (coloured_noise(n_samples, rng) * curve).astype(np.float32)


def mains_hum(n_samples: int, rng: np.random.Generator) -> np.ndarray:
    """A hum or a buzz, at 50 or 60 Hz. Its RMS is 1."""
    number = np.arange(1, rng.integers(2, 30))
    db = rng.normal(0, 5, len(number)) - rng.uniform(2, 10) * np.log2(number)
    cycle = np.arange(512) / 512
    phases = number[:, None] * cycle + rng.random((len(number), 1))
    wave = 10 ** (db / 20) @ np.sin(2 * np.pi * phases)
    cycles = np.arange(n_samples) * (rng.choice((50, 60)) / SR)
    return (np.interp(cycles % 1, cycle, wave, period=1) / wave.std()).astype(np.float32)
