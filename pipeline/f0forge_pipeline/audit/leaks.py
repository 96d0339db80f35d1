"""Finds the pitches that a stem only has from another: bleed, and a separator's residue."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from f0forge_pipeline.grid import fit_length
from f0forge_pipeline.labels.matching import is_near
from f0forge_pipeline.labels.types import Known, Pitches

LEAKED = "another stem bleeds into it"

_LOUDER = 2  # times the amplitude
_FAINT = 0.4  # of the amplitude of the stem's own usual note
_SHORTEST_LEAK = np.ones((4, 1))  # frames
QUIET_DB = -9
_RESIDUE_SHARE = 0.7


class Heard(NamedTuple):
    """A stem's pitches in Hz and their amplitudes in the mix, both (frame, voice)."""

    hz: np.ndarray
    amplitudes: np.ndarray


def louder_elsewhere(name: str, stems: Mapping[str, Heard]) -> np.ndarray:
    """Which of a stem's pitches another stem has too, and clearly louder."""
    hz, amplitudes = stems[name]
    is_louder = np.zeros(hz.shape, bool)
    for other_name, other in stems.items():
        if other_name == name:
            continue
        voices = zip(*(fit_length(table, len(hz)).T for table in other), strict=True)
        for other_hz, other_amplitudes in voices:
            is_same = is_near(hz, other_hz[:, None])
            is_louder |= is_same & (other_amplitudes[:, None] > _LOUDER * amplitudes)
    return is_louder


def is_residue(stem: Heard, is_louder_elsewhere: np.ndarray, level_db: float) -> bool:
    """A quiet stem with next to no pitch of its own. ``level_db`` is relative to the loudest."""
    n_pitches = np.count_nonzero(stem.hz)
    return level_db < QUIET_DB and is_louder_elsewhere.sum() >= _RESIDUE_SHARE * n_pitches


def without_leaks(label: Known, stem: Heard, is_louder_elsewhere: np.ndarray) -> Known:
    """A unison is as loud as the stem's other notes. A leak is faint, and becomes unknown."""
    if not is_louder_elsewhere.any():
        return label
    usual = np.percentile(stem.amplitudes[stem.hz > 0], 75)
    is_leak = is_louder_elsewhere & (stem.amplitudes < _FAINT * usual)
    is_leak = scipy.ndimage.binary_opening(is_leak, _SHORTEST_LEAK)
    if not is_leak.any():
        return label
    regions = Known(Pitches(stem.hz * is_leak)).as_unknown(LEAKED).unknown
    return replace(label.with_unknown(regions), guess=Pitches(stem.hz * ~is_leak))
