"""The one place where a stem gets its label. Audio is at AUDIO_SR."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from f0forge_pipeline.audit.labels import score_labels
from f0forge_pipeline.config.params import AnnotateParams, AuditLimits, TranscribeParams
from f0forge_pipeline.corpus.manifest import Stem
from f0forge_pipeline.dsp.activity import activity, envelope
from f0forge_pipeline.dsp.hcqt import at_grid_rate
from f0forge_pipeline.dsp.hum import remove_hum
from f0forge_pipeline.dsp.levels import audible_frames, is_silent, relative_level
from f0forge_pipeline.grid import AUDIO_SR, fit_length, frame_count
from f0forge_pipeline.labelling import doubts
from f0forge_pipeline.labelling.chords import DISPUTED, combine_chords, suspected_pitches
from f0forge_pipeline.labelling.lines import Line, combine_line, lasting, line_tasks
from f0forge_pipeline.labelling.salience import Salience, labeller
from f0forge_pipeline.labels.read import read_known
from f0forge_pipeline.labels.types import Known, Pitches, passages
from f0forge_pipeline.transcription.monophonic import track_as_paper, track_line
from f0forge_pipeline.transcription.polyphonic import Transcription, TunedStem, transcribe_tuned

UNHEARD = "a loud passage has no clear pitch"
CONTRADICTED = "the labellers contradict the corpus"
LEFT_OUT = "the corpus labels only the melody"

_LOUD_DB, _AUDIBLE_DB = -12, -24
_SHORTEST_FAULT = 10  # frames
_PYIN, _COMBINED = {"method": "pyin"}, {"method": "model and pyin"}


class Annotation(NamedTuple):
    """``chord_salience`` is the model's multi-f0 salience, if the line is doubted for chords.

    With it, the audit can tell whether they are bleed. It is 0 away from those passages.
    """

    label: Known
    chord_salience: np.ndarray | None = None


def label_stem(
    stem: Stem, y: np.ndarray, params: AnnotateParams, active: np.ndarray | None = None
) -> Known:
    """For a stem that has labels of its own, or is monophonic.

    The paper's tracker needs the stem's activity in its song; by default, it plays alone.
    """
    return annotate_stem(stem, y, params, active).label


def annotate_stem(
    stem: Stem, y: np.ndarray, params: AnnotateParams, active: np.ndarray | None = None
) -> Annotation:
    """As ``label_stem``, with what the audit needs of the model."""
    instrument, given = stem.instruments[0], None
    if stem.labels:
        audible = audible_frames(y)
        given = read_known(stem.labels, frame_count(len(y)), instrument=instrument, audible=audible)
    if params.tracker != "fixed":
        y = remove_hum(y, sr=AUDIO_SR)
    uses_model = params.tracker == "combined" and active is None and not is_silent(y)
    if given and stem.trusted:
        uses_model = False
    if uses_model and stem.kind == "monophonic":
        label, chord_salience = _combined(stem, y, params, given)
        return Annotation(_of_stem(stem, label), chord_salience)
    if given is None:
        return Annotation(_of_stem(stem, Known(_pyin_line(stem, y, params, active), (_PYIN,))))
    if uses_model:
        given = _checked_chords(given, at_grid_rate(y, AUDIO_SR), params)
    if stem.labels and stem.labels.melody_only and params.tracker != "fixed":
        given = _with_left_out(given, at_grid_rate(y, AUDIO_SR))
    return Annotation(_of_stem(stem, given))


def _pyin_line(
    stem: Stem, y: np.ndarray, params: AnnotateParams, active: np.ndarray | None
) -> Pitches:
    if params.tracker == "fixed" and active is None:
        active = activity([envelope(y)], frame_count(len(y)))[0]
    if active is None:
        return track_line(y, stem.instruments[0], params)
    return track_as_paper(y, active, params)


def _with_left_out(label: Known, y: np.ndarray) -> Known:
    """What a stem plays away from its melody's labels is unknown. ``y`` is at SR."""
    is_near_label = scipy.ndimage.maximum_filter1d(label.may_sound, 2 * _SHORTEST_FAULT + 1)
    is_loud = fit_length(relative_level(y), len(is_near_label)) > _AUDIBLE_DB
    return label.with_unknown(
        passages(lasting(is_loud & ~is_near_label, _SHORTEST_FAULT), LEFT_OUT)
    )


def combined_label(stem: Stem, y: np.ndarray, params: AnnotateParams, given: Known | None) -> Known:
    """A monophonic stem's line, or the ``given`` one checked, with its doubtful frames unknown."""
    return _combined(stem, y, params, given).label


def _combined(stem: Stem, y: np.ndarray, params: AnnotateParams, given: Known | None) -> Annotation:
    instrument = stem.instruments[0]
    pyin, y = track_line(y, instrument, params).line(), at_grid_rate(y, AUDIO_SR)
    salience = Salience(labeller(params.model), y, [*line_tasks(instrument), "multif0"])
    line = combine_line(y, instrument, pyin, salience)
    multif0 = salience.of("multif0")
    chords = doubts.chord_frames(y, multif0, line.hz)
    if given is None:
        regions = passages(doubts.unconfirmed_frames(line), DISPUTED)
        label = Known(Pitches.from_line(line.hz), (_COMBINED,))
        label = label.with_doubts([*regions, *passages(chords, doubts.CHORDS)])
        return Annotation(label, doubts.around_chords(multif0, chords) if chords.any() else None)
    label = _checked(given, line, melody_only=bool(stem.labels and stem.labels.melody_only))
    # The corpus's pitch stands. What else sounds beside it is unknown.
    unknown = tuple(sorted([*label.unknown, *passages(chords, doubts.CHORDS)]))
    return Annotation(replace(label, unknown=unknown, guess=label.whole if unknown else None))


def _checked(given: Known, line: Line, *, melody_only: bool) -> Known:
    """A file that holds only the melody has our own line in the passages that it leaves out."""
    hz = given.pitches.line()
    faults = doubts.contradicted_frames(hz, line)
    left_out = doubts.left_out_frames(hz, line) & melody_only
    if left_out.any():
        tracked = Known(Pitches.from_line(line.hz * left_out), (_COMBINED,))
        tracked = tracked.with_doubts(passages(left_out & ~line.is_confirmed, DISPUTED))
        given = Known.union([given, tracked], len(hz))
    return given.with_doubts(passages(faults & ~left_out, CONTRADICTED))


def _checked_chords(given: Known, y: np.ndarray, params: AnnotateParams) -> Known:
    """The model runs only if the signal checks doubt a passage. ``y`` is at SR."""
    scores, marks = score_labels(y, given.pitches, relative_level(y))
    is_shifted = abs(scores["shift"]) > AuditLimits().shift
    suspects = lasting(np.any(list(marks.values()), axis=0), _SHORTEST_FAULT) | is_shifted
    if not suspects.any():
        return given
    salience = Salience(labeller(params.model), y, ["multif0"]).of()
    faults = suspects & doubts.unheard_frames(given.pitches, salience)
    return given.with_doubts(passages(faults, CONTRADICTED))


def transcribe_stem(
    stem: Stem, y: np.ndarray, params: TranscribeParams, rng: np.random.Generator
) -> tuple[Transcription, Known]:
    """For a polyphonic stem: the notes to play it again from, and the label of its own audio.

    Only keyboards and guitars are played again, so other stems may have no such notes.
    """
    instrument, n_frames = stem.instruments[0], frame_count(len(y))
    if params.labels == "combined":
        y = remove_hum(y, sr=AUDIO_SR)
    if is_silent(y):
        return Transcription([], "silence"), Known.from_notes([], n_frames)
    if params.labels == "combined":
        heard = at_grid_rate(y, AUDIO_SR)
        salience = Salience(labeller(params.model), heard, ["multif0"]).of()
        if all(each.task == "vocal" for each in stem.instruments):  # madmom hears no voices
            label = replace(suspected_pitches(salience), sources=({"method": "model"},))
            return Transcription([], "none"), _of_stem(stem, _with_unheard(label, heard))
    tuned = TunedStem(y, params)
    found = transcribe_tuned(tuned, instrument, params, rng)
    if params.labels == "combined":
        onsets = found.notes if stem.family in ("keys", "guitar") else []
        label = _with_unheard(combine_chords(salience, tuned, instrument, onsets), heard)
        label = replace(label, sources=(found.record | {"method": "model and madmom"},))
    else:
        notes = (note._replace(midi=note.midi + found.cents / 100) for note in found.notes)
        label = Known.from_notes(notes, n_frames, [found.record])
    return found, _of_stem(stem, label)


def _with_unheard(label: Known, y: np.ndarray) -> Known:
    """A pitched stem that is loud, with no pitch found or suspected, is not taken for silent."""
    is_unexplained = (relative_level(y) > _LOUD_DB) & ~label.may_sound
    regions = passages(lasting(is_unexplained, _SHORTEST_FAULT // 2), UNHEARD)
    return replace(label, unknown=tuple(sorted([*label.unknown, *regions])))


def _of_stem(stem: Stem, label: Known) -> Known:
    return replace(label, sources=tuple({"stem": stem.id, **each} for each in label.sources))
