"""A new piece from the stems of different songs, with composed parts for the rest."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from f0forge_pipeline.corpus.manifest import Stem, Track
from f0forge_pipeline.generation import styles
from f0forge_pipeline.generation.bars import Bar, fitting_key
from f0forge_pipeline.generation.excerpts import Library, Wanted, usable_stems
from f0forge_pipeline.generation.parts import Part
from f0forge_pipeline.generation.players import Studio
from f0forge_pipeline.grid import hz_to_midi
from f0forge_pipeline.instruments.taxonomy import INSTRUMENTS
from f0forge_pipeline.labels.types import Known
from f0forge_pipeline.transcription.voicings import Voicings

_REAL_BACKING = 0.55
_OWN_LEAD = 0.15
_MOST_TAKES = 64
_CHORDS_ALONE, _LEAD_ALONE = 0.4, 0.38  # of the unaccompanied pieces; the rest have several leads
_LEADS = {"real": 0.68, "composed": 0.14, "none": 0.18}


def _is_lead(stem: Stem) -> bool:
    return stem.role == "melody" and (stem.kind == "monophonic" or stem.labels is not None)


def _is_backing(stem: Stem) -> bool:
    return stem.role != "melody"


def _is_bass(stem: Stem) -> bool:
    return stem.role == "bass" and stem.kind == "monophonic"


def _is_drums(stem: Stem) -> bool:
    return stem.kind == "unpitched"


def _has_chords(stem: Stem) -> bool:
    return stem.kind == "polyphonic" and stem.family in ("keys", "guitar")


def _is_solo(track: Track) -> bool:
    return len(usable_stems(track)) == 1


def _chained(tracks: Sequence[Track]) -> list[Track]:
    """After a solo take come that artist's others, then the rest, and then all of them again."""
    takes = sorted(filter(_is_solo, tracks), key=lambda take: take.artist != tracks[0].artist)
    return takes * math.ceil(_MOST_TAKES / len(takes))


def recombine(
    studio: Studio,
    voicings: Voicings,
    library: Library,
    *,
    solos: bool = True,
    unaccompanied: float = 0,
) -> list[Part]:
    """A lead over another song's backing, or over a band of real and composed parts.

    With ``solos``, a recording of one instrument is one part of a band, and not a whole backing.
    The share ``unaccompanied`` of pieces has no band: real chords alone, or one to four real leads.
    """
    rng = studio.rng

    def are_takes(tracks: Sequence[Track]) -> bool:
        return solos and bool(tracks) and _is_solo(tracks[0])

    def real(wanted: Wanted, level: float = 0, *, among: Wanted | None = None) -> list[Part]:
        return cut(library.draw(among or wanted, rng), wanted, level)

    def cut(tracks: Sequence[Track], wanted: Wanted, level: float) -> list[Part]:
        if are_takes(tracks):
            tracks = _chained(tracks)
        parts = library.cut(tracks, wanted, studio.n_samples, rng)
        # However many stems play at once, together they are about as loud as the lead.
        at_once = max(np.sum([part.y != 0 for part in parts]) / studio.n_samples, 1)
        crowded = float(level - 5 * np.log10(at_once))
        return [replace(p, level=level if p.role == "melody" else crowded) for p in parts]

    def without_band() -> list[Part]:
        draw = rng.random()
        if draw < _CHORDS_ALONE:
            return [replace(part, role="unknown") for part in real(_has_chords)]
        if draw < _CHORDS_ALONE + _LEAD_ALONE:
            return real(_is_lead)
        leads = [part for _ in range(rng.integers(2, 5)) for part in real(_is_lead)]
        return [replace(part, role="unknown") for part in leads]

    if unaccompanied and rng.random() < unaccompanied and (alone := without_band()):
        return alone
    has_real_backing = rng.random() < _REAL_BACKING
    if has_real_backing and rng.random() < _OWN_LEAD:
        whole_song = real(lambda _: True, among=_is_lead)
        if whole_song:
            return whole_song
    kind = rng.choice(list(_LEADS), p=list(_LEADS.values()))
    parts = real(_is_lead) if kind == "real" else []
    bars = styles.band_bars(studio, _key_of(parts))
    if kind == "composed":
        parts = [styles.lead(studio, bars)]
    tracks = library.draw(_is_backing, rng) if has_real_backing else []
    backing = cut(tracks, _is_backing, -3 if are_takes(tracks) else 0)
    if backing and not are_takes(tracks):
        return parts + backing

    def either(
        wanted: Wanted, compose: Callable[[Studio, Sequence[Bar]], Part], *, needed: bool = False
    ) -> list[Part]:
        """Real, composed or, now and then, absent."""
        draw = rng.random()
        found = real(wanted, -3) if draw < 0.5 else []
        if found:
            return found
        return [compose(studio, bars)] if needed or draw < 0.9 else []

    # A part of unknown role may be the melody or the bass, unless the piece has those already.
    has_chords = any(part.role == "unknown" for part in backing)
    if backing and not parts:
        bars = styles.band_bars(studio, _key_of(backing))
    if not any(part.role == "bass" for part in backing):
        parts += either(_is_bass, styles.bass, needed=has_chords)
    if not any(INSTRUMENTS[part.instrument[0]].kind == "unpitched" for part in backing):
        parts += either(_is_drums, styles.drums)
    return parts + backing + ([] if has_chords else styles.harmony(studio, bars, voicings))


def _key_of(parts: Sequence[Part]) -> int | None:
    """A backing in the lead's key hides its harmonics, as a real one does."""
    known = [part.label.pitches.hz.ravel() for part in parts if isinstance(part.label, Known)]
    hz = np.concatenate([np.zeros(0), *known])
    return fitting_key(hz_to_midi(hz[hz > 0])) if hz.any() else None
