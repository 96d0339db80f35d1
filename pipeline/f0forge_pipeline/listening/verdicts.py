"""What a stem sounds like, and whether that fits its name. In doubt, nothing is said.

The limits suit the shipped model. ``benchmarks/listening.py`` measures them.
"""

import numpy as np

from f0forge_pipeline.inference.model import Model
from f0forge_pipeline.instruments.taxonomy import Instrument
from f0forge_pipeline.listening.descriptors import Descriptors, describe
from f0forge_pipeline.listening.excerpts import loudest_excerpts
from f0forge_pipeline.listening.pitched import is_pitched, pitched_frames


def holds_chords(y: np.ndarray, model: Model) -> bool:
    """Whether several pitches sound together, and no one line dominates them."""
    sound = describe(y, model)
    return sound is not None and _is_chordal(sound)


def suggest_instrument(y: np.ndarray, model: Model) -> str | None:
    """A name of the taxonomy, or None.

    Every guitar is called a clean electric guitar. A band with a singer gives None, because
    ``accompaniment`` would declare that it holds no voice.
    """
    sound = describe(y, model)
    return None if sound is None else _instrument(sound)


def contradiction(y: np.ndarray, instrument: Instrument, model: Model) -> str | None:
    """A sentence for the user, if the loudest excerpts do not sound like ``instrument``."""
    taken = f"It is taken for {instrument.name}, but"
    if instrument.kind == "unpitched":
        y = loudest_excerpts(y)
        if is_pitched(y, pitched_frames(y, model)):
            return f"{taken} it holds steady pitches, its own or bleed."
        return None
    # Samplers, effects, choirs and mixed stems may sound like anything.
    if instrument.kind != "monophonic" and instrument.family not in ("keys", "guitar"):
        return None
    sound = describe(y, model)
    if sound is None:
        return None
    if instrument.kind == "monophonic" and _is_chordal(sound):
        return f"{taken} it holds chords, not a single line."
    if _is_drums(sound):
        return f"{taken} it sounds like drums, with no steady pitch."
    return None


def _instrument(sound: Descriptors) -> str | None:
    if _is_drums(sound):
        return "drum set"
    if sound.vocal > 0.75 and sound.periodic > 0.45 and sound.polyphonic < 0.3:
        return "singer"
    if sound.vocal > 0.15 or sound.pitched < 0.4:
        return None
    if _is_bass(sound):
        return "electric bass"
    if sound.piano > 0.9:
        return "piano"
    if not _is_chordal(sound):
        return None
    if sound.guitar > 0.55 and sound.low < 0.3:
        return "clean electric guitar"
    if sound.bass > 0.6 and sound.low > 0.25:
        return "accompaniment"
    return None


def _is_chordal(sound: Descriptors) -> bool:
    # A hall, or a band under a voice, adds pitches too, but leaves the waveform periodic.
    return sound.polyphonic > 0.25 and sound.periodic < 0.4


def _is_drums(sound: Descriptors) -> bool:
    has_no_pitch = sound.pitched < 0.05 and sound.salient < 0.6 and sound.vocal < 0.1
    # Notes too short to be steady are still periodic. So are kicks and toms, but lower.
    has_no_short_notes = sound.periodic < 0.25 or sound.low > 0.5
    return has_no_pitch and has_no_short_notes and sound.n_attacks >= 4


def _is_bass(sound: Descriptors) -> bool:
    is_one_line = sound.bass > 0.7 and sound.polyphonic < 0.1 and sound.guitar < 0.15
    return is_one_line and sound.median_midi < 42 and sound.low > 0.3
