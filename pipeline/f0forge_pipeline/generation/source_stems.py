"""Reads a real stem for recombination, and labels it as a build would."""

import uuid
from collections.abc import Iterator, Sequence

import numpy as np

from f0forge_pipeline.audit.stem import audit_stem
from f0forge_pipeline.config.params import AnnotateParams, AuditParams, TranscribeParams
from f0forge_pipeline.corpus.manifest import Stem, Track
from f0forge_pipeline.corpus.marks import stem_marks
from f0forge_pipeline.corpus.stems import read_stem, stems_to_transcribe
from f0forge_pipeline.dsp.hcqt import at_grid_rate
from f0forge_pipeline.dsp.levels import loudest_power, mute_away_from, to_db
from f0forge_pipeline.grid import AUDIO_SR, frame_count
from f0forge_pipeline.labelling.cross_check import StemSound, cross_check
from f0forge_pipeline.labelling.salience import labeller
from f0forge_pipeline.labelling.song import settled_label
from f0forge_pipeline.labelling.stem import Annotation, annotate_stem, transcribe_stem
from f0forge_pipeline.labels.types import Known, Label, Missing, Pitches

_REJECTED = Missing("it does not hold what its name says")
_NOT_KNOWN = Missing("its notes are not known")


class StemLabeller:
    """Without ``transcribe``, chords that come with no labels stay unknown."""

    def __init__(
        self, annotate: AnnotateParams, audit: AuditParams, transcribe: TranscribeParams | None
    ) -> None:
        self._annotate, self._audit, self._transcribe = annotate, audit, transcribe
        # Labels are small and slow to make, so a worker keeps them all, but for this run alone.
        self._run = uuid.uuid4()
        self._labels: dict[tuple[str, Stem], Label] = {}

    def load(self, track: Track, stem: Stem) -> tuple[np.ndarray, Label]:
        """Its sound at AUDIO_SR, and its label. Residue and misnamed stems are silenced."""
        if (track.id, stem) not in self._labels:
            if self._needs_its_song(track, stem):
                labels = self._label_together(track, track.stems)
                kept = [each for each in track.stems if self._needs_its_song(track, each)]
            else:
                labels, kept = self._label_together(track, [stem]), [stem]
            for each in kept:
                self._labels[track.id, each] = self._settled(track, each, labels[each.id])
        y, label = read_stem(stem), self._labels[track.id, stem]
        if label is _REJECTED:
            return np.zeros_like(y), label
        if stem.labels and isinstance(label, Known):
            return mute_away_from(y, label.may_sound), label
        return y, label

    def _needs_its_song(self, track: Track, stem: Stem) -> bool:
        """Only the other stems can show which of the pitches that we find are theirs."""
        is_tracked = stem.kind == "monophonic" and not stem.labels
        return self._audit.by_passage and (is_tracked or self._is_transcribed(track, stem))

    def _is_transcribed(self, track: Track, stem: Stem) -> bool:
        params = self._transcribe
        return bool(params and params.labels == "combined" and stem in stems_to_transcribe(track))

    def _label_together(self, track: Track, stems: Sequence[Stem]) -> dict[str, Label]:
        """By id. The stems are taken at their own levels, since no mix has been fitted."""
        labels, annotations, powers = dict[str, Label](), {}, {}
        for stem in stems:
            y = read_stem(stem)
            powers[stem.id] = loudest_power(y)
            annotation = self._annotation(track, stem, y)
            if annotation:
                annotations[stem.id] = annotation
            elif stem.kind == "unpitched":
                labels[stem.id] = Known(Pitches.union([], frame_count(len(y))))
            else:
                labels[stem.id] = _NOT_KNOWN
        own = {name: annotation.label for name, annotation in annotations.items()}
        if not self._audit.by_passage:
            return labels | own

        def sounds() -> Iterator[StemSound]:
            for stem in stems:
                y = at_grid_rate(read_stem(stem), AUDIO_SR)
                level_db = float(to_db(powers[stem.id]) - to_db(max(powers.values())))
                salience = annotations[stem.id].chord_salience if stem.id in own else None
                yield StemSound(stem, y, 1, level_db, salience)

        checked, verdicts = cross_check(sounds(), own, labeller(self._annotate.model))
        return labels | checked | dict.fromkeys(verdicts, _REJECTED)

    def _annotation(self, track: Track, stem: Stem, y: np.ndarray) -> Annotation | None:
        if stem.kind == "monophonic" or (stem.labels and stem.kind != "unpitched"):
            return annotate_stem(stem, y, self._annotate)
        if self._transcribe and self._is_transcribed(track, stem):
            _, label = transcribe_stem(stem, y, self._transcribe, np.random.default_rng(0))
            return Annotation(label)
        return None

    def _settled(self, track: Track, stem: Stem, label: Label) -> Label:
        if isinstance(label, Missing) or stem.kind == "unpitched":
            return label
        has_passages, doubts = self._annotate.marks_passages, tuple[str, ...]()
        is_audited = stem.labels or stem.kind == "monophonic"
        if is_audited and self._audit.drops_stems(has_passages=has_passages):
            y = at_grid_rate(read_stem(stem), AUDIO_SR)
            doubts = audit_stem(y, stem.instruments[0], label.best, {}, self._audit.limits).doubts
        marks = stem_marks(track, stem)
        return settled_label(stem, label, doubts, self._audit, marks, has_passages=has_passages)
