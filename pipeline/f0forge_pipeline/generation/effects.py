"""What singers, studios and files do to a sound without changing its labels. Audio is at SR."""

import io
from dataclasses import replace

import numpy as np
import scipy
import soundfile

from f0forge_pipeline.dsp.levels import frame_power, is_silent, to_db
from f0forge_pipeline.generation.expression import wander
from f0forge_pipeline.generation.noise import coloured_noise, mains_hum
from f0forge_pipeline.generation.parts import Part
from f0forge_pipeline.grid import HOP, SR, fit_length, frames_to_samples
from f0forge_pipeline.instruments.taxonomy import INSTRUMENTS
from f0forge_pipeline.labels.types import Known

_VOICE = {"rough": 0.3, "driven": 0.25, "compressed": 0.4, "doubled": 0.2, "echo": 0.15}
_MIX = {"compressed": 0.3, "clipped": 0.1, "noise": 0.35, "hum": 0.2, "encoded": 0.2}
_LOUD_GUITARS = 0.5


def with_part_effects(part: Part, rng: np.random.Generator) -> Part:
    """Voices are roughened and produced as in rock. Distorted guitars may drown them."""
    if part.instrument == ("distorted electric guitar",) and rng.random() < _LOUD_GUITARS:
        return replace(part, level=max(part.level, rng.uniform(-3, 2)))
    is_voice = all(INSTRUMENTS[name].task == "vocal" for name in part.instrument)
    if not is_voice or not isinstance(part.label, Known) or is_silent(part.y):
        return part
    y, chosen = part.y, _choose(_VOICE, rng)
    if "rough" in chosen:
        y = _roughen(y, part.label.best.line(), rng)
    if "compressed" in chosen:
        y = _compress(y, rng)
    if "driven" in chosen:  # as in a shout, the fundamental gives way to the upper harmonics
        thin = scipy.signal.butter(1, rng.uniform(300, 1500), "highpass", fs=SR)
        y = _clip(scipy.signal.lfilter(*thin, y), rng.uniform(0.3, 2))
    if "doubled" in chosen:
        y = y + rng.uniform(0.5, 1) * _second_take(y, rng)
    if "echo" in chosen:
        echo = np.pad(y, (round(rng.uniform(0.06, 0.35) * SR), 0))[: len(y)]
        y = y + 10 ** (rng.uniform(-22, -10) / 20) * echo
    return replace(part, y=y.astype(np.float32))


def with_mix_effects(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Mastering, a noisy recording chain, and a lossy file. The level stays."""
    if is_silent(y):
        return y
    rms, chosen = y.std(), _choose(_MIX, rng)
    if "compressed" in chosen:
        y = _compress(y, rng)
    if "clipped" in chosen:
        y = _clip(y, rng.uniform(0.2, 0.6))
    y = y / y.std()
    if "noise" in chosen:
        y = y + 10 ** (rng.uniform(-55, -22) / 20) * coloured_noise(len(y), rng)
    if "hum" in chosen:
        y = y + 10 ** (rng.uniform(-50, -26) / 20) * mains_hum(len(y), rng)
    y = (y * rms).astype(np.float32)
    return _encode(y, rng) if "encoded" in chosen else y


def _choose(probabilities: dict[str, float], rng: np.random.Generator) -> set[str]:
    return {name for name, probability in probabilities.items() if rng.random() < probability}


def _roughen(y: np.ndarray, hz: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Modulation at a half or a third of the pitch gives subharmonics, and noise gives a rasp."""
    cycles = np.cumsum(frames_to_samples(hz, len(y))) / SR / rng.choice((2, 2, 3))
    unsteady_phase = frames_to_samples(rng.uniform(0, 0.5) * wander(len(hz), 1.5, rng), len(y))
    subharmonic = np.sin(2 * np.pi * (cycles + unsteady_phase))
    band = scipy.signal.butter(2, (25, rng.uniform(80, 400)), "bandpass", fs=SR, output="sos")
    rasp = scipy.signal.sosfilt(band, rng.standard_normal(len(y)))
    modulation = rng.uniform(0, 0.8) * subharmonic + rng.uniform(0.15, 0.7) * rasp / rasp.std()
    effort = np.clip(0.6 + 0.5 * wander(len(hz), 25, rng), 0, 1.2)
    return y * (1 + frames_to_samples(effort, len(y)) * modulation)


def _second_take(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A drifting delay, which detunes it by some 15 cents to either side."""
    drift = rng.uniform(0.001, 0.0035) * wander(len(y) // HOP + 1, 14, rng)
    delay = SR * frames_to_samples(rng.uniform(-0.015, 0.03) + drift, len(y))
    return np.interp(np.arange(len(y)) - delay, np.arange(len(y)), y)


def _compress(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    level_db = to_db(frame_power(y, seconds=rng.uniform(0.02, 0.15), hop=HOP))
    over_db = np.maximum(level_db - level_db.max() + rng.uniform(8, 22), 0)
    return y * frames_to_samples(10 ** (-over_db * (1 - 1 / rng.uniform(2, 8)) / 20), len(y))


def _clip(y: np.ndarray, drive: float) -> np.ndarray:
    return np.tanh(y * (drive / y.std()))


def _encode(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Through Vorbis, which unlike MP3 adds no delay."""
    file = io.BytesIO()
    with soundfile.SoundFile(
        file, "w", SR, 1, format="OGG", compression_level=rng.uniform(0.7, 1)
    ) as encoder:
        for start in range(0, len(y), SR):  # libsndfile's encoder crashes on one long write
            encoder.write(y[start : start + SR])
    file.seek(0)
    return fit_length(soundfile.read(file, dtype="float32")[0], len(y))
