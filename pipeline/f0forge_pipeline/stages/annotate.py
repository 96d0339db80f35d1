"""Labels the monophonic stems by a model and pYIN, and checks the corpus's own labels."""

from pathlib import Path

import numpy as np

from f0forge_pipeline.corpus.manifest import Stem
from f0forge_pipeline.corpus.stems import read_stem, sound_of, stems_to_label
from f0forge_pipeline.dsp.activity import activity, envelope
from f0forge_pipeline.grid import frame_count
from f0forge_pipeline.labelling.stem import annotate_stem
from f0forge_pipeline.labels.store import load_labels, save_labels
from f0forge_pipeline.labels.types import Label
from f0forge_pipeline.runner.stage import Job, Stage

_FILE = "labels.npz"


def read_annotations(job: Job) -> dict[str, Label]:
    return load_labels(job.result(STAGE.name) / _FILE)


def read_chord_salience(job: Job, stem: Stem) -> np.ndarray | None:
    file = _chords_file(job.result(STAGE.name), stem)
    if not file.exists():
        return None
    with np.load(file) as arrays:
        return arrays["multif0"]


def _chords_file(folder: Path, stem: Stem) -> Path:
    return folder / f"{stem.id}.chords.npz"


def _stems(job: Job) -> list[Stem]:
    """pYIN alone cannot tell a stem's own line from bleed."""
    return stems_to_label(job.track, despite_bleed=job.params.annotate.tracker == "combined")


def _run(job: Job, out: Path) -> None:
    stems, labels = _stems(job), {}
    params = job.params.annotate
    # The paper's activity is relative to the whole song, so it takes every stem's envelope.
    is_gated = params.tracker == "fixed" and any(not stem.labels for stem in stems)
    envelopes = [envelope(read_stem(stem)) for stem in job.track.stems if is_gated]
    for stem in stems:
        y, active = read_stem(stem), None
        if is_gated:
            active = activity(envelopes, frame_count(len(y)))[job.track.stems.index(stem)]
        labels[stem.id], chord_salience = annotate_stem(stem, y, params, active)
        if chord_salience is not None:
            np.savez_compressed(_chords_file(out, stem), multif0=chord_salience)
    save_labels(out / _FILE, labels)


def _inputs(job: Job) -> object:
    labelled = [[stem.id, stem.instrument, stem.labels, stem.trusted] for stem in _stems(job)]
    return [list(map(sound_of, job.track.stems)), labelled, job.params.annotate]


STAGE = Stage("annotate", _run, _inputs, params=("recipe", "annotate"))
