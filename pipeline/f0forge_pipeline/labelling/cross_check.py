"""Checks a song's stems against their names and each other: for bleed, residue and wrong names."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from f0forge_pipeline.audit.findings import Verdict
from f0forge_pipeline.audit.leaks import Heard, is_residue, louder_elsewhere, without_leaks
from f0forge_pipeline.corpus.manifest import Stem
from f0forge_pipeline.dsp.harmonics import harmonic_amplitudes
from f0forge_pipeline.inference.model import Model
from f0forge_pipeline.labelling.bleed import without_chords_of_bleed
from f0forge_pipeline.labelling.names import wrong_name
from f0forge_pipeline.labels.types import Known


class StemSound(NamedTuple):
    """``y`` is at SR, and ``gain`` its weight in the mix. ``level_db`` is relative to the song's
    loudest stem. ``chord_salience`` is that of the stem's ``Annotation``.
    """

    stem: Stem
    y: np.ndarray
    gain: float
    level_db: float
    chord_salience: np.ndarray | None


def cross_check(
    sounds: Iterable[StemSound], own: Mapping[str, Known], model: Model
) -> tuple[dict[str, Known], dict[str, Verdict]]:
    """By stem id: the ``own`` labels less what leaks in, and a verdict on each stem that gives
    no labels. The sounds are taken one at a time, so a song need not fit in memory.
    """
    labels, verdicts = dict(own), dict[str, Verdict]()
    heard, levels_db = {}, {}
    for stem, y, gain, level_db, chord_salience in sounds:
        if stem.id in labels:
            hz = labels[stem.id].best.hz
            heard[stem.id] = Heard(hz, gain * harmonic_amplitudes(y, hz))
            if not stem.labels and not stem.trusted:
                levels_db[stem.id] = level_db
        others = [label for name, label in labels.items() if name != stem.id]
        if others and chord_salience is not None:
            labels[stem.id] = without_chords_of_bleed(labels[stem.id], y, others, chord_salience)
        verdict = wrong_name(stem, y, labels, model)
        if verdict:
            verdicts[stem.id] = verdict
    for name, level_db in levels_db.items():
        is_louder = louder_elsewhere(name, heard)
        # A choir's label has no guess, so it has no pitches whatever the stem holds.
        if labels[name].whole and is_residue(heard[name], is_louder, level_db):
            verdicts[name] = "residue"
        labels[name] = without_leaks(labels[name], heard[name], is_louder)
    return labels, verdicts
