"""The one place where a stem gets its label."""

from dataclasses import replace

import numpy as np

from f0forge_pipeline.config.params import AnnotateParams, TranscribeParams
from f0forge_pipeline.corpus.manifest import Stem
from f0forge_pipeline.dsp.activity import activity, envelope
from f0forge_pipeline.dsp.levels import audible_frames
from f0forge_pipeline.grid import frame_count
from f0forge_pipeline.labels.read import read_known
from f0forge_pipeline.labels.types import Known
from f0forge_pipeline.transcription.monophonic import track_as_paper, track_line
from f0forge_pipeline.transcription.polyphonic import Transcription, transcribe


def label_stem(
    stem: Stem, y: np.ndarray, params: AnnotateParams, active: np.ndarray | None = None
) -> Known:
    """For a stem that has labels of its own, or is monophonic. ``y`` is at AUDIO_SR.

    The paper's tracker needs the stem's activity in its song; by default, it plays alone.
    """
    instrument, n_frames = stem.instruments[0], frame_count(len(y))
    if stem.labels:
        label = read_known(stem.labels, n_frames, instrument=instrument, audible=audible_frames(y))
    elif params.tracker == "fixed" or active is not None:
        active = activity([envelope(y)], n_frames)[0] if active is None else active
        label = Known(track_as_paper(y, active, params), ({"method": "pyin"},))
    else:
        label = Known(track_line(y, instrument, params), ({"method": "pyin"},))
    return _of_stem(stem, label)


def transcribe_stem(
    stem: Stem, y: np.ndarray, params: TranscribeParams, rng: np.random.Generator
) -> tuple[Transcription, Known]:
    """For a polyphonic stem: the notes to play it again from, and the label of its own audio."""
    found = transcribe(y, stem.instruments[0], params, rng)
    notes = (note._replace(midi=note.midi + found.cents / 100) for note in found.notes)
    return found, _of_stem(stem, Known.from_notes(notes, frame_count(len(y)), [found.record]))


def _of_stem(stem: Stem, label: Known) -> Known:
    return replace(label, sources=tuple({"stem": stem.id, **each} for each in label.sources))
