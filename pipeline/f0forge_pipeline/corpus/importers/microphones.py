"""Finds the files of a studio's export that are one source through several microphones."""

from pathlib import Path

import numpy as np
import scipy

from f0forge_pipeline.corpus.importers.openings import Openings
from f0forge_pipeline.instruments.naming import (
    guess_instruments,
    names_a_microphone,
    placement,
    source_name,
)
from f0forge_pipeline.instruments.taxonomy import INSTRUMENTS

_SEGMENT = 2048
_FEWEST_SEGMENTS = 16
# One signal through two filters is coherent. Two takes of one part drift in phase, and are not.
_SAME_SOURCE = 0.6
_SOUNDING = 1e-3  # of the loudest segment's power


def group_microphones(names: dict[Path, str]) -> list[list[Path]]:
    """Pitched files of one instrument go together if their names or their signals say so."""
    openings = Openings()

    def same_source(a: Path, b: Path) -> bool:
        instruments = guess_instruments(names[a])
        instrument = INSTRUMENTS[instruments[0]]
        if instruments != guess_instruments(names[b]):
            return False
        if instrument.kind in ("unpitched", "unknown"):
            return False
        # An amplifier's distortion spoils coherence, so names count too.
        named = _named_as_one(names[a], names[b], is_voice=instrument.task == "vocal")
        if named and not _take_turns(openings[a], openings[b]):
            return True
        return _coherence(openings[a], openings[b]) > _SAME_SOURCE

    groups: list[list[Path]] = []
    for file in names:
        if group := next((group for group in groups if same_source(group[0], file)), None):
            group.append(file)
        else:
            groups.append([file])
    return groups


def _named_as_one(a: str, b: str, *, is_voice: bool) -> bool:
    if source_name(a) != source_name(b):
        return False
    if is_voice:
        # "Vox Mic 1" and "Vox Mic 2" may be two singers, and "Vox Bridge" is a passage.
        return placement(a) != placement(b) and (names_a_microphone(a) or names_a_microphone(b))
    if names_a_microphone(a) or names_a_microphone(b):
        return True
    return bool(placement(a) and placement(b)) and placement(a) != placement(b)


def _take_turns(a: np.ndarray, b: np.ndarray) -> bool:
    """Whether the one that sounds less mostly sounds while the other rests."""
    n_segments = min(len(a), len(b)) // _SEGMENT
    sounding = []
    for y in (a, b):
        power = np.square(y[: n_segments * _SEGMENT]).reshape(n_segments, _SEGMENT).sum(axis=1)
        sounding.append(power > _SOUNDING * power.max(initial=0))
    together = np.count_nonzero(sounding[0] & sounding[1])
    return bool(2 * together < min(map(np.count_nonzero, sounding)))


def _coherence(a: np.ndarray, b: np.ndarray) -> float:
    """The share of one signal's power that a filter on the other explains, whichever is less."""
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
