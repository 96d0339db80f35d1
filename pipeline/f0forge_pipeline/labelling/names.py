"""Whether a stem's sound contradicts the instrument that it is taken for. Audio is at SR."""

from collections.abc import Mapping

import numpy as np

from f0forge_pipeline.audit.findings import Verdict
from f0forge_pipeline.corpus.manifest import Stem
from f0forge_pipeline.inference.model import Model
from f0forge_pipeline.labelling.bleed import own_salience
from f0forge_pipeline.labelling.salience import Salience
from f0forge_pipeline.labels.targets import known_cells
from f0forge_pipeline.labels.types import Known
from f0forge_pipeline.listening.pitched import is_pitched, pitched_frames
from f0forge_pipeline.listening.verdicts import holds_chords

_MUCH_DOUBTED = 0.4  # of a line's frames. With less, its other passages are worth keeping.
_HEARD = 0.5
_MOST_OWN = 0.25  # of the salience, in a stem whose pitches are bleed


def wrong_name(
    stem: Stem, y: np.ndarray, labels: Mapping[str, Known], model: Model
) -> Verdict | None:
    """``labels`` has those of the song's stems, by id. A stem's own label file vouches for it."""
    if stem.trusted or stem.labels:
        return None
    if stem.kind == "unpitched" and is_pitched(y, pitched_frames(y, model)):
        return "bleed" if _is_mostly_bleed(y, labels, model) else "pitched"
    label = labels.get(stem.id)
    if stem.kind == "monophonic" and label and _is_much_doubted(label) and holds_chords(y, model):
        return "chords"
    return None


def _is_mostly_bleed(y: np.ndarray, labels: Mapping[str, Known], model: Model) -> bool:
    """The band that a drum microphone hears is labelled already, in its own stems."""
    salience = Salience(model, y, ["multif0"]).of()
    salience[salience < _HEARD] = 0
    return bool(own_salience(salience, labels.values()).sum() < _MOST_OWN * salience.sum())


def _is_much_doubted(label: Known) -> bool:
    is_doubted = ~known_cells(label, len(label.pitches)).any(axis=0)
    return bool(is_doubted.sum() > _MUCH_DOUBTED * (is_doubted | label.best.voiced).sum())
