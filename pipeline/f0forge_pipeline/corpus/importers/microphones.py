"""Finds the files of a studio's export that are one source through several microphones."""

from functools import cache
from pathlib import Path

import numpy as np
import scipy

from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.instruments.naming import guess_instruments, names_a_microphone, source_name
from f0forge_pipeline.instruments.taxonomy import INSTRUMENTS

_SR = 8000
_SECONDS = 120
_SEGMENT = 2048
_FEWEST_SEGMENTS = 16
# One signal through two filters is coherent. Two takes of one part drift in phase, and are not.
_SAME_SOURCE = 0.6


def group_microphones(names: dict[Path, str]) -> list[list[Path]]:
    """Pitched files of one instrument go together if their names or their signals say so."""

    @cache
    def opening(file: Path) -> np.ndarray:
        try:
            return read_audio(file, sr=_SR, seconds=_SECONDS)
        except InputError:  # the build will name it
            return np.zeros(1, np.float32)

    def same_source(a: Path, b: Path) -> bool:
        instruments = guess_instruments(names[a])
        kind = INSTRUMENTS[instruments[0]].kind
        if instruments != guess_instruments(names[b]) or kind in ("unpitched", "unknown"):
            return False
        named = names_a_microphone(names[a]) or names_a_microphone(names[b])
        if named and source_name(names[a]) == source_name(names[b]):
            return True
        return _coherence(opening(a), opening(b)) > _SAME_SOURCE

    groups: list[list[Path]] = []
    for file in names:
        if group := next((group for group in groups if same_source(group[0], file)), None):
            group.append(file)
        else:
            groups.append([file])
    return groups


def _coherence(a: np.ndarray, b: np.ndarray) -> float:
    """The share of the weaker case's power that a filter on the other signal explains."""
    length = min(len(a), len(b))
    if length < _FEWEST_SEGMENTS * _SEGMENT // 2:
        return 0
    a, b = (scipy.signal.stft(y[:length], nperseg=_SEGMENT)[2] for y in (a, b))
    # Each frequency is judged over all its loud moments, since one held note is always coherent.
    power_a, power_b = np.abs(a) ** 2, np.abs(b) ** 2
    moments = power_a.sum(axis=1) ** 2 / ((power_a**2).sum(axis=1) + 1e-60)
    total_a, total_b = power_a.sum(axis=1) + 1e-30, power_b.sum(axis=1) + 1e-30
    coherence = np.abs((a * b.conj()).sum(axis=1)) ** 2 / total_a / total_b
    above_chance = (coherence - 1 / np.maximum(moments, 1.01)) / (1 - 1 / np.maximum(moments, 1.01))
    return min(float(np.average(above_chance, weights=total)) for total in (total_a, total_b))
