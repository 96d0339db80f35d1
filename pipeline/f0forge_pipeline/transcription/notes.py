"""Notes from the piano network's activations: each lasts from an onset while it sounds."""

import numpy as np

from f0forge_pipeline.labels.types import Note
from f0forge_pipeline.transcription.madmom_models import LOWEST_KEY, PIANO_FPS

_ATTACK_FRAMES = 3  # the network is slow to say that a new note sounds


def track_notes(activations: np.ndarray, *, onset: float, sounding: float) -> list[Note]:
    """``onset`` and ``sounding`` are thresholds on those two activations."""
    held, attacks = activations[..., 0], np.pad(activations[..., 1], [(1, 1), (0, 0)])
    middle = attacks[1:-1]
    is_onset = (middle > onset) & (middle >= attacks[:-2]) & (middle > attacks[2:])
    notes = []
    for key in np.flatnonzero(is_onset.any(axis=0)).tolist():
        starts = np.flatnonzero(is_onset[:, key]).tolist()
        for start, limit in zip(starts, [*starts[1:], len(held)], strict=True):
            faded = np.flatnonzero(held[start + _ATTACK_FRAMES : limit, key] < sounding)
            end = start + _ATTACK_FRAMES + int(faded[0]) if len(faded) else limit
            notes.append(Note(start / PIANO_FPS, end / PIANO_FPS, key + LOWEST_KEY))
    return sorted(notes)
