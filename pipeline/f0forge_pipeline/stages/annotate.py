"""Labels the stems that keep their own audio: from the corpus's labels, or else by pYIN."""

from pathlib import Path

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


def _run(job: Job, out: Path) -> None:
    stems, labels = stems_to_label(job.track), {}
    params = job.params.annotate
    # The paper's activity is relative to the whole song, so it takes every stem's envelope.
    is_gated = params.tracker == "fixed" and any(not stem.labels for stem in stems)
    envelopes = [envelope(read_stem(stem)) for stem in job.track.stems if is_gated]
    for stem in stems:
        y = read_stem(stem)
        n_frames = frame_count(len(y))
        if stem.labels:
            instrument, source = stem.instruments[0], stem.labels.origin
            pitches = read_labels(
                stem.labels, n_frames, instrument=instrument, audible=audible_frames(y)
            )
        elif is_gated:
            active = activity(envelopes, n_frames)[job.track.stems.index(stem)]
            pitches, source = track_as_paper(y, active, params), {"method": "pyin"}
        else:
            pitches, source = track_line(y, stem.instruments[0], params), {"method": "pyin"}
        labels[stem.id] = Known(pitches, ({"stem": stem.id, **source},))
    save_labels(out / _FILE, labels)


def _inputs(job: Job) -> object:
    labelled = [[stem.id, stem.instrument, stem.labels] for stem in stems_to_label(job.track)]
    return [list(map(sound_of, job.track.stems)), labelled, job.params.annotate]


STAGE = Stage("annotate", _run, _inputs)
