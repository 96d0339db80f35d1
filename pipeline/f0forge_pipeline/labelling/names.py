"""Whether a stem's sound contradicts the instrument that it is taken for. Audio is at SR."""

from collections.abc import Mapping

import numpy as np

from f0forge_pipeline.audit.findings import Verdict
from f0forge_pipeline.corpus.manifest import Stem
from f0forge_pipeline.inference.decode import all_peaks, decode_peaks
from f0forge_pipeline.inference.model import Model
from f0forge_pipeline.labelling.salience import Salience
from f0forge_pipeline.labels.matching import is_near
from f0forge_pipeline.labels.targets import known_cells
from f0forge_pipeline.labels.types import Known, Pitches
from f0forge_pipeline.listening.pitched import is_pitched, pitched_frames
from f0forge_pipeline.listening.verdicts import holds_chords

_MUCH_DOUBTED = 0.4  # of a line's frames. With less, its other passages are worth keeping.
_HEARD = 0.5


def wrong_name(
    stem: Stem, y: np.ndarray, labels: Mapping[str, Known], model: Model
) -> Verdict | None:
    """``labels`` has those of the song's stems, by id. A stem's own label file vouches for it."""
    if stem.trusted or stem.labels:
        return None
    if stem.kind == "unpitched" and _has_own_pitches(y, labels, model):
        return "pitched"
    label = labels.get(stem.id)
    if stem.kind == "monophonic" and label and _is_much_doubted(label) and holds_chords(y, model):
        return "chords"
    return None


def _has_own_pitches(y: np.ndarray, labels: Mapping[str, Known], model: Model) -> bool:
    """The bass that a drum microphone hears is labelled already, in its own stem."""
    frames = pitched_frames(y, model)
    if not is_pitched(y, frames):
        return False
    salience = Salience(model, y, ["multif0"]).of()
    hz = decode_peaks(all_peaks(salience, "smooth", _HEARD), _HEARD).hz
    is_own = hz > 0
    for other in Pitches.union([label.best for label in labels.values()], len(hz)).hz.T:
        is_own &= ~is_near(hz, other[:, None], chroma=True)
    is_bleed = hz.any(axis=1) & ~is_own.any(axis=1)
    return is_pitched(y, frames & ~is_bleed)


def _is_much_doubted(label: Known) -> bool:
    is_doubted = ~known_cells(label, len(label.pitches)).any(axis=0)
    return bool(is_doubted.sum() > _MUCH_DOUBTED * (is_doubted | label.best.voiced).sum())
