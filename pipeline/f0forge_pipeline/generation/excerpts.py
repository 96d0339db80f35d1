"""Cuts parts from real stems. They are played faster or slower, and their labels follow."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import soxr

from f0forge_pipeline.config.params import AnnotateParams, AuditParams, TranscribeParams
from f0forge_pipeline.corpus.manifest import Stem, Track
from f0forge_pipeline.generation.parts import Part
from f0forge_pipeline.generation.source_stems import StemLabeller
from f0forge_pipeline.generation.stem_cache import LoadedStem, load_once
from f0forge_pipeline.grid import AUDIO_HOP, AUDIO_SR, HOP, SR, fit_length, frame_count
from f0forge_pipeline.labels.types import Known

_MOST_SEMITONES = 3
_RESTING = 0.1
_FADE = np.linspace(0, 1, 64, dtype=np.float32)
# A corpus is drawn by this power of its size, so that a large one does not drown a small one.
_SIZE_EXPONENT = 0.25

Wanted = Callable[[Stem], bool]


def usable_stems(track: Track) -> tuple[Stem, ...]:
    """A recording of a piano alone is as good as a stem."""
    piano = track.labels.get("piano")
    if track.mix and not track.stems and piano and piano == track.labels.get("multif0"):
        solo = Stem(id="piano", file=(track.mix,), instrument=("piano",), labels=piano)
        return (solo.model_copy(update={"role": "unknown"}),)
    return () if track.bleed else track.stems


class Library:
    """The stems of several corpora. Once decoded, they are kept in the folder ``cache``."""

    cache: Path | None = None

    def __init__(
        self,
        corpora: Sequence[Sequence[Track]],
        annotate: AnnotateParams,
        audit: AuditParams,
        transcribe: TranscribeParams | None = None,
    ) -> None:
        self._corpora, self._labeller = corpora, StemLabeller(annotate, audit, transcribe)

    def draw(self, wanted: Wanted, rng: np.random.Generator) -> list[Track]:
        """From one corpus, in random order, the tracks that have such a stem. There may be none."""
        groups = defaultdict(list)
        for number, tracks in enumerate(self._corpora):
            for track in tracks:
                if any(map(wanted, usable_stems(track))):
                    groups[number].append(track)
        if not groups:
            return []
        odds = np.array([len(tracks) for tracks in groups.values()]) ** _SIZE_EXPONENT
        tracks = list(groups.values())[rng.choice(len(odds), p=odds / odds.sum())]
        return [tracks[number] for number in rng.permutation(len(tracks))]

    def cut(
        self, tracks: Sequence[Track], wanted: Wanted, n_samples: int, rng: np.random.Generator
    ) -> list[Part]:
        """The wanted stems of the first track, in time with each other. Where it is too short,
        the next tracks go on.
        """
        parts, done = [], 0
        for track in tracks:
            stems = [stem for stem in usable_stems(track) if wanted(stem)]
            load = partial(self._labeller.load, track)
            loaded = [load_once(stem, load, self.cache) for stem in stems]
            speed = 2 ** (rng.uniform(-1, 1) * _MOST_SEMITONES / 12)
            whole = min(frame_count(len(each.y)) for each in loaded) - 1
            n_frames = min(int(whole / speed), n_samples // HOP - done)
            first = int(rng.integers(whole - int(n_frames * speed) + 1))
            if n_frames < 1:
                continue
            for stem, each in zip(stems, loaded, strict=True):
                if not _is_heard(each, first, int(n_frames * speed)):
                    continue
                artist = track.artist or track.id
                part = Part(each.y, each.label, stem.instrument, stem.role, artist=artist)
                parts.append(_placed(part, first, speed, slice(done, done + n_frames), n_samples))
            done += n_frames
            if done > 0.95 * n_samples / HOP:
                break
        return parts


def _is_heard(stem: LoadedStem, first: int, n_frames: int) -> bool:
    """A resting stem holds only hiss, which mixing would raise to the level of a part."""
    excerpt = stem.y[first * AUDIO_HOP :][: n_frames * AUDIO_HOP]
    return bool(excerpt.std() > _RESTING * stem.rms)


def _placed(part: Part, first: int, speed: float, span: slice, n_samples: int) -> Part:
    """The part from its frame ``first`` on, at ``speed``, in the frames ``span`` of a new piece."""
    n_frames = span.stop - span.start
    source = np.array(part.y[first * AUDIO_HOP :][: int(n_frames * speed * AUDIO_HOP) + AUDIO_HOP])
    y = fit_length(soxr.resample(source, AUDIO_SR * speed, SR), n_frames * HOP)
    y[: len(_FADE)] *= _FADE
    y[-len(_FADE) :] *= _FADE[::-1]
    label = part.label
    if isinstance(label, Known):
        label = label.excerpt(first, n_frames, speed).delayed(span.start)
    return replace(part, y=fit_length(np.pad(y, (span.start * HOP, 0)), n_samples), label=label)
