"""Labels the stems that keep their own audio: from the corpus's labels, or else by pYIN."""

from pathlib import Path

import numpy as np

from f0forge_pipeline.config.params import AnnotateParams
from f0forge_pipeline.corpus.manifest import Stem
from f0forge_pipeline.corpus.stems import read_stem, sound_of, stems_to_label
from f0forge_pipeline.dsp.activity import activity, envelope
from f0forge_pipeline.dsp.levels import audible_frames
from f0forge_pipeline.grid import frame_count
from f0forge_pipeline.labels.read import read_labels
from f0forge_pipeline.labels.store import load_labels, save_labels
from f0forge_pipeline.labels.types import Known, Label
from f0forge_pipeline.runner.stage import Job, Stage
from f0forge_pipeline.transcription.monophonic import track_as_paper, track_line

_FILE = "labels.npz"


def read_annotations(job: Job) -> dict[str, Label]:
    return load_labels(job.result(STAGE.name) / _FILE)


def label_stem(
    stem: Stem, y: np.ndarray, params: AnnotateParams, active: np.ndarray | None = None
) -> Known:
    """With the stem's activity in its song, it is tracked as in the paper."""
    instrument, source = stem.instruments[0], {"method": "pyin"}
    if stem.labels:
        n_frames, source = frame_count(len(y)), stem.labels.origin
        pitches = read_labels(
            stem.labels, n_frames, instrument=instrument, audible=audible_frames(y)
        )
    elif active is not None:
        pitches = track_as_paper(y, active, params)
    else:
        pitches = track_line(y, instrument, params)
    return Known(pitches, ({"stem": stem.id, **source},))


def _run(job: Job, out: Path) -> None:
    stems, labels = stems_to_label(job.track), {}
    params = job.params.annotate
    # The paper's activity is relative to the whole song, so it takes every stem's envelope.
    is_gated = params.tracker == "fixed" and any(not stem.labels for stem in stems)
    envelopes = [envelope(read_stem(stem)) for stem in job.track.stems if is_gated]
    for stem in stems:
        y, active = read_stem(stem), None
        if is_gated:
            active = activity(envelopes, frame_count(len(y)))[job.track.stems.index(stem)]
        labels[stem.id] = label_stem(stem, y, params, active)
    save_labels(out / _FILE, labels)


def _inputs(job: Job) -> object:
    labelled = [[stem.id, stem.instrument, stem.labels] for stem in stems_to_label(job.track)]
    return [list(map(sound_of, job.track.stems)), labelled, job.params.annotate]


STAGE = Stage("annotate", _run, _inputs)
