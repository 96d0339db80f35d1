"""Every check that applies to one stem."""

from collections.abc import Mapping

import numpy as np

from f0forge_pipeline.audit.bleed import leaked_share
from f0forge_pipeline.audit.chords import score_chords
from f0forge_pipeline.audit.findings import Finding, judge
from f0forge_pipeline.audit.labels import score_labels
from f0forge_pipeline.config.params import AuditLimits
from f0forge_pipeline.dsp.levels import relative_level
from f0forge_pipeline.dsp.spectra import reshape_spectrum
from f0forge_pipeline.grid import SR
from f0forge_pipeline.instruments.taxonomy import Instrument
from f0forge_pipeline.labels.types import Pitches

_LOW_KEY = 30


def audit_stem(
    y: np.ndarray,
    instrument: Instrument,
    pitches: Pitches,
    leaks: Mapping[str, float],
    limits: AuditLimits,
) -> Finding:
    """``leaks`` has the share of the stem's power that comes from each other stem."""
    source = max(leaks, key=lambda name: leaks[name], default=None)
    level = relative_level(y)
    is_low = instrument.kind == "monophonic" and instrument.notes[0] < _LOW_KEY
    if is_low:
        # An upright's thump is no pitch, and would hide the one that there is.
        y = reshape_spectrum(y, sr=SR, size=2048, band=(80, 3000), exponent=1)
    scores, marks = score_labels(y, pitches, level)
    if instrument.kind == "monophonic":
        scores["chords"], marks["chords"] = score_chords(y, level, is_low=is_low)
    if source:
        scores["bleed"] = leaks[source]
    return judge(scores, marks, limits, source)


def leaks_into(
    name: str, sketches: Mapping[str, np.ndarray], sources: list[str]
) -> dict[str, float]:
    return {
        other: leaked_share(sketches[name], sketches[other]) for other in sources if other != name
    }
