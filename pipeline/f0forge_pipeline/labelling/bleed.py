"""Tells a stem's own pitches from the bleed of other stems. Audio is at SR."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from f0forge_pipeline.dsp.salience import salience_target
from f0forge_pipeline.grid import fit_length
from f0forge_pipeline.labelling.doubts import CHORDS, chord_frames
from f0forge_pipeline.labels.targets import known_cells
from f0forge_pipeline.labels.types import Known, passages


def own_salience(salience: np.ndarray, others: Iterable[Known]) -> np.ndarray:
    """Zero wherever another stem has a pitch, or a suspected one."""
    own, n_frames = salience.copy(), salience.shape[1]
    for label in others:
        bands = tuple(region for region in label.unknown if region.low > 0)
        own[~known_cells(replace(label, unknown=bands), n_frames)] = 0
        own[salience_target(fit_length(label.best.hz, n_frames)) > 0] = 0
    return own


def without_chords_of_bleed(
    label: Known, y: np.ndarray, others: Iterable[Known], multif0: np.ndarray
) -> Known:
    """A line's passages that were doubted for holding chords are known, if bleed explains them."""
    doubts = [region for region in label.unknown if region.reason != CHORDS]
    if len(doubts) == len(label.unknown) or label.guess is None:
        return label
    salience = own_salience(multif0.astype(np.float32), others)
    chords = passages(chord_frames(y, salience, label.best.line()), CHORDS)
    return label.without_doubts().with_doubts([*doubts, *chords])
