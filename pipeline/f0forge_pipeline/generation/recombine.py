"""A new piece from the stems of different songs, with composed parts for the rest."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from f0forge_pipeline.corpus.manifest import Stem
from f0forge_pipeline.generation import styles
from f0forge_pipeline.generation.bars import Bar, fitting_key
from f0forge_pipeline.generation.excerpts import Library, Wanted
from f0forge_pipeline.generation.parts import Part
from f0forge_pipeline.generation.players import Studio
from f0forge_pipeline.grid import hz_to_midi
from f0forge_pipeline.labels.types import Known
from f0forge_pipeline.transcription.voicings import Voicings

_REAL_BACKING = 0.55
_OWN_LEAD = 0.15
_LEADS = {"real": 0.68, "composed": 0.14, "none": 0.18}


def _is_lead(stem: Stem) -> bool:
    return stem.role == "melody" and (stem.kind == "monophonic" or stem.labels is not None)


def _is_backing(stem: Stem) -> bool:
    return stem.role != "melody"


def recombine(studio: Studio, voicings: Voicings, library: Library) -> list[Part]:
    """A lead over another song's backing, or over a band of real and composed parts."""
    rng = studio.rng

    def real(wanted: Wanted, level: float = 0, *, among: Wanted | None = None) -> list[Part]:
        parts = library.cut(library.draw(among or wanted, rng), wanted, studio.n_samples, rng)
        # However many stems play at once, together they are about as loud as the lead.
        at_once = max(np.sum([part.y != 0 for part in parts]) / studio.n_samples, 1)
        crowded = float(level - 5 * np.log10(at_once))
        return [replace(p, level=level if p.role == "melody" else crowded) for p in parts]

    has_real_backing = rng.random() < _REAL_BACKING
    if has_real_backing and rng.random() < _OWN_LEAD and (song := real(bool, among=_is_lead)):
        return song
    kind = rng.choice(list(_LEADS), p=list(_LEADS.values()))
    parts = real(_is_lead) if kind == "real" else []
    bars = styles.band_bars(studio, _key_of(parts))
    if kind == "composed":
        parts = [styles.lead(studio, bars)]
    if has_real_backing and (backing := real(_is_backing)):
        return parts + backing

    def either(wanted: Wanted, compose: Callable[[Studio, Sequence[Bar]], Part]) -> list[Part]:
        """Real, composed or, now and then, absent."""
        luck = rng.random()
        found = real(wanted, -3) if luck < 0.5 else []
        return found or ([compose(studio, bars)] if luck < 0.9 else [])

    parts += either(lambda stem: stem.role == "bass" and stem.kind == "monophonic", styles.bass)
    parts += either(lambda stem: stem.kind == "unpitched", styles.drums)
    return parts + styles.harmony(studio, bars, voicings)


def _key_of(parts: Sequence[Part]) -> int | None:
    """A backing in the lead's key hides its harmonics, as a real one does."""
    known = [part.label.pitches.hz.ravel() for part in parts if isinstance(part.label, Known)]
    hz = np.concatenate([np.zeros(0), *known])
    return fitting_key(hz_to_midi(hz[hz > 0])) if hz.any() else None
