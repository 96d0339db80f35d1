"""A synthetic singer: harmonics shaped by vowels, with glides and vibrato, and a known pitch."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from f0forge_pipeline.dsp.levels import apply_gains
from f0forge_pipeline.grid import (
    AUDIO_HOP,
    AUDIO_SR,
    frame_count,
    frame_times,
    midi_to_hz,
    seconds_to_frames,
)
from f0forge_pipeline.labels.types import Note, Pitches

# The first three formants, in Hz, of a, e, i, o and u.
_VOWELS = np.array(
    [(750, 1200, 2600), (480, 1900, 2550), (300, 2250, 3000), (480, 850, 2550), (330, 800, 2400)]
)
_FORMANT_WIDTHS = np.array([130, 170, 240])
_TOP_HZ = 6000


def sing(notes: list[Note], n_samples: int, rng: np.random.Generator) -> tuple[np.ndarray, Pitches]:
    n_frames = frame_count(n_samples)
    # Between notes the pitch waits at the next one, so a phrase does not start with a swoop.
    ends = seconds_to_frames([note.end for note in notes])
    current = np.minimum(np.searchsorted(ends - 1, np.arange(n_frames) - 1), len(notes) - 1)
    level = np.zeros(n_frames)
    for note in notes:
        level[slice(*seconds_to_frames([note.start, note.end]))] = note.velocity / 127
    keys = np.array([note.midi for note in notes], float)[current]
    sounding = maximum_filter1d(level, 9) > 0
    held = np.maximum.accumulate(np.where(level > 0, np.arange(n_frames), 0))
    just_ended = sounding & (level == 0) & (np.arange(n_frames) - held < 5)
    keys[just_ended] = keys[held[just_ended]]

    phase = 2 * np.pi * rng.uniform(4.8, 6.2) * frame_times(n_frames)
    hz = midi_to_hz(gaussian_filter1d(keys, 1.5) + rng.uniform(0.1, 0.3) * np.sin(phase))
    formants = _VOWELS[rng.integers(len(_VOWELS), size=len(notes))][current]
    formants = gaussian_filter1d(formants * rng.uniform(0.95, 1.15), 3, axis=0)

    cycles = np.cumsum(np.interp(np.arange(n_samples) / AUDIO_HOP, np.arange(n_frames), hz))
    angle = (2 * np.pi * (cycles / AUDIO_SR % 1)).astype(np.float32)
    y = 0.004 * rng.standard_normal(n_samples, np.float32)
    for harmonic in range(1, int(_TOP_HZ / hz.mean()) + 1):
        detuning = (harmonic * hz[:, None] - formants) / _FORMANT_WIDTHS
        gains = (0.4 + 2 * np.sum(1 / (1 + detuning**2), axis=1)) / harmonic**1.2
        y += apply_gains(np.sin(harmonic * angle), gains)
    pitches = Pitches.from_line(np.where(level > 0, hz, 0))
    return apply_gains(y, gaussian_filter1d(level, 0.7)), pitches
