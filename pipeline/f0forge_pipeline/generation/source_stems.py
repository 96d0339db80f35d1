"""Reads a real stem for recombination, and labels it as a build would."""

import uuid

import numpy as np

from f0forge_pipeline.audit.leaks import QUIET_DB, Heard, is_residue, louder_elsewhere
from f0forge_pipeline.audit.stem import audit_stem
from f0forge_pipeline.config.params import AnnotateParams, AuditParams, TranscribeParams
from f0forge_pipeline.corpus.manifest import Stem, Track
from f0forge_pipeline.corpus.marks import stem_marks
from f0forge_pipeline.corpus.stems import read_stem, stems_to_transcribe
from f0forge_pipeline.dsp.harmonics import harmonic_amplitudes
from f0forge_pipeline.dsp.hcqt import at_grid_rate
from f0forge_pipeline.dsp.levels import mute_away_from, to_db
from f0forge_pipeline.grid import AUDIO_SR, frame_count
from f0forge_pipeline.labelling.names import wrong_name
from f0forge_pipeline.labelling.salience import labeller
from f0forge_pipeline.labelling.song import settled_label
from f0forge_pipeline.labelling.stem import label_stem, transcribe_stem
from f0forge_pipeline.labels.types import Known, Label, Missing, Pitches

_REJECTED = Missing("it does not hold what its name says")


class StemLabeller:
    """Without ``transcribe``, chords that come with no labels stay unknown."""

    def __init__(
        self, annotate: AnnotateParams, audit: AuditParams, transcribe: TranscribeParams | None
    ) -> None:
        self._annotate, self._audit, self._transcribe = annotate, audit, transcribe
        # Labels are small and slow to make, so a worker keeps them all, but for this run alone.
        self._run = uuid.uuid4()
        self._labels: dict[Stem, Label] = {}
        self._checked: dict[Stem, Label] = {}
        self._loudest_db: dict[str, float] = {}

    def load(self, track: Track, stem: Stem) -> tuple[np.ndarray, Label]:
        """Its sound at AUDIO_SR, and its label. Residue and misnamed stems are silenced."""
        y = read_stem(stem)
        if stem not in self._checked:
            self._checked[stem] = self._check(track, stem, y)
        label = self._checked[stem]
        if label is _REJECTED:
            return np.zeros_like(y), label
        if stem.labels and isinstance(label, Known):
            return mute_away_from(y, label.may_sound), label
        return y, label

    def _check(self, track: Track, stem: Stem, y: np.ndarray) -> Label:
        label, mode = self._label(track, stem, y), self._audit.doubtful
        if isinstance(label, Missing):
            return label
        heard, doubts = at_grid_rate(y, AUDIO_SR), tuple[str, ...]()
        if mode == "passages":
            is_misnamed = wrong_name(stem, heard, {stem.id: label}, labeller(self._annotate.model))
            if is_misnamed or self._is_residue(track, stem, y):
                return _REJECTED
        if stem.kind == "unpitched":
            return label
        has_passages = self._annotate.tracker == "combined"
        needs_audit = mode == "missing" or (mode == "passages" and not has_passages)
        if needs_audit and (stem.labels or stem.kind == "monophonic"):
            doubts = audit_stem(
                heard, stem.instruments[0], label.best, {}, self._audit.limits
            ).doubts
        marks = stem_marks(track, stem)
        return settled_label(stem, label, doubts, self._audit, marks, has_passages=has_passages)

    def _is_residue(self, track: Track, stem: Stem, y: np.ndarray) -> bool:
        """Mixing would raise it to the level of a part."""
        if stem.labels or stem.trusted or stem.kind == "unpitched" or len(track.stems) < 2:
            return False
        if track.id not in self._loudest_db:
            self._loudest_db[track.id] = max(_level_db(read_stem(each)) for each in track.stems)
        level_db = _level_db(y) - self._loudest_db[track.id]
        if level_db >= QUIET_DB:
            return False
        heard = {}
        for each in track.stems:
            sound = read_stem(each)
            if isinstance(label := self._label(track, each, sound), Known):
                amplitudes = harmonic_amplitudes(at_grid_rate(sound, AUDIO_SR), label.best.hz)
                heard[each.id] = Heard(label.best.hz, amplitudes)
        return is_residue(heard[stem.id], louder_elsewhere(stem.id, heard), level_db)

    def _label(self, track: Track, stem: Stem, y: np.ndarray) -> Label:
        if stem not in self._labels:
            self._labels[stem] = self._new_label(track, stem, y)
        return self._labels[stem]

    def _new_label(self, track: Track, stem: Stem, y: np.ndarray) -> Label:
        if stem.kind == "unpitched":
            return Known(Pitches.union([], frame_count(len(y))))
        if stem.labels or stem.kind == "monophonic":
            return label_stem(stem, y, self._annotate)
        params = self._transcribe
        if params and params.labels == "combined" and stem in stems_to_transcribe(track):
            return transcribe_stem(stem, y, params, np.random.default_rng(0))[1]
        return Missing("its notes are not known")


def _level_db(y: np.ndarray) -> float:
    return float(to_db(float(y.var())))
