"""Reads a real stem for recombination, and labels it as a build would."""

from dataclasses import dataclass

import numpy as np

from f0forge_pipeline.audit.stem import audit_stem
from f0forge_pipeline.config.params import AnnotateParams, AuditParams, TranscribeParams
from f0forge_pipeline.corpus.manifest import Stem, Track
from f0forge_pipeline.corpus.marks import stem_marks
from f0forge_pipeline.corpus.stems import read_stem, stems_to_transcribe
from f0forge_pipeline.dsp.hcqt import at_grid_rate
from f0forge_pipeline.dsp.levels import mute_away_from
from f0forge_pipeline.grid import AUDIO_SR, frame_count
from f0forge_pipeline.labelling.names import wrong_name
from f0forge_pipeline.labelling.salience import labeller
from f0forge_pipeline.labelling.song import settled_label
from f0forge_pipeline.labelling.stem import label_stem, transcribe_stem
from f0forge_pipeline.labels.types import Known, Label, Missing, Pitches

_WRONG_NAME = Missing("its sound contradicts its name")
_LABELS: dict[tuple, Label] = {}  # small, and slow to make: a worker keeps them all


@dataclass(frozen=True)
class StemLabeller:
    """Without ``transcribe``, chords that come with no labels stay unknown."""

    annotate: AnnotateParams
    audit: AuditParams
    transcribe: TranscribeParams | None = None

    def load(self, track: Track, stem: Stem) -> tuple[np.ndarray, Label]:
        """Its sound at AUDIO_SR, and its label. A stem with a wrong name is silenced."""
        y, key = read_stem(stem), (self, stem, track.review)
        if key not in _LABELS:
            _LABELS[key] = self._checked(track, stem, y, self._label(track, stem, y))
        label = _LABELS[key]
        if label is _WRONG_NAME:
            return np.zeros_like(y), label
        if stem.labels and isinstance(label, Known):
            return mute_away_from(y, label.may_sound), label
        return y, label

    def _checked(self, track: Track, stem: Stem, y: np.ndarray, label: Label) -> Label:
        if isinstance(label, Missing):
            return label
        heard, doubts = at_grid_rate(y, AUDIO_SR), tuple[str, ...]()
        if self.audit.doubtful == "passages":
            if wrong_name(stem, heard, {stem.id: label}, labeller(self.annotate.model)):
                return _WRONG_NAME
        elif self.audit.doubtful == "missing" and (stem.labels or stem.kind == "monophonic"):
            instrument, limits = stem.instruments[0], self.audit.limits
            doubts = audit_stem(heard, instrument, label.best, {}, limits).doubts
        if stem.kind == "unpitched":
            return label
        return settled_label(stem, label, doubts, self.audit, stem_marks(track, stem))

    def _label(self, track: Track, stem: Stem, y: np.ndarray) -> Label:
        if stem.kind == "unpitched":
            return Known(Pitches.union([], frame_count(len(y))))
        if stem.labels or stem.kind == "monophonic":
            return label_stem(stem, y, self.annotate)
        params = self.transcribe
        if params and params.labels == "combined" and stem in stems_to_transcribe(track):
            return transcribe_stem(stem, y, params, np.random.default_rng(0))[1]
        return Missing("its notes are not known")
