"""Writes a track's mixes, each as audio, a JAMS file, and the same labels as arrays."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from f0forge_pipeline.audio.write import write_flac
from f0forge_pipeline.corpus.manifest import Stem
from f0forge_pipeline.corpus.stems import add, read_mix, read_stem, sound_of
from f0forge_pipeline.dsp.levels import mute_away_from
from f0forge_pipeline.grid import AUDIO_HOP, AUDIO_SR, frame_count
from f0forge_pipeline.labels.jams_files import write_jams
from f0forge_pipeline.labels.read import read_labels
from f0forge_pipeline.labels.rules import in_remix, task_label
from f0forge_pipeline.labels.store import save_labels
from f0forge_pipeline.labels.types import Known, Label, Missing, Pitches
from f0forge_pipeline.names import MIXES, TASKS, Mix, Task
from f0forge_pipeline.runner.stage import Job, Stage
from f0forge_pipeline.stages.annotate import read_annotations
from f0forge_pipeline.stages.synthesize import read_replacement, read_replacement_labels
from f0forge_pipeline.stages.weights import Weights, read_weights


def _run(job: Job, out: Path) -> None:
    weights, own = read_weights(job), read_annotations(job)
    stems = [stem for stem in job.track.stems if stem.id not in weights.silent]

    y = read_mix(job.track)
    labels = _original_labels(job, stems, own, weights, frame_count(len(y)))
    _write(job, out, "orig", y, labels, stems, weights)
    del y
    if job.track.bleed:
        return

    replaced = read_replacement_labels(job)
    for mix, y, members in _remixes(job, stems, own, replaced, weights):
        # The paper takes the melody from stems that keep their own sound, and from no replacement.
        real = [stem for stem in members if stem.id not in replaced]
        labels = {
            task: task_label(
                task, real if task == "melody" else members, own | replaced, frame_count(len(y))
            )
            for task in TASKS
        }
        _write(job, out, mix, y, labels, members, weights, replaced)


def _original_labels(
    job: Job, stems: Sequence[Stem], own: Mapping[str, Label], weights: Weights, n_frames: int
) -> dict[Task, Label]:
    """The corpus's labels for the mix win. The stems' labels move with the mix's delay."""

    def stem_label(stem: Stem) -> Label:
        label = own.get(stem.id)
        if job.track.bleed:
            return Missing("the track has bleed")
        if stem.id in weights.unheard:
            return Missing("not found in the mix")
        if isinstance(label, Known):
            return Known(label.pitches.delayed(round(weights.delay / AUDIO_HOP)), label.sources)
        return label or Missing(f"no exact labels for {' and '.join(stem.instrument)}")

    of_stems = {stem.id: stem_label(stem) for stem in stems}
    labels: dict[Task, Label] = {}
    for task in TASKS:
        if file := job.track.labels.get(task):
            labels[task] = Known(read_labels(file, n_frames, task=task), (file.origin,))
        elif task in job.track.absent:
            labels[task] = Known(Pitches.union([], n_frames))
        elif job.track.stems:
            labels[task] = task_label(task, stems, of_stems, n_frames)
        else:
            labels[task] = Missing("the track has no stems, and no labels for this task")
    return labels


def _remixes(
    job: Job,
    stems: Sequence[Stem],
    own: Mapping[str, Label],
    replaced: Mapping[str, Label],
    weights: Weights,
) -> Iterator[tuple[Mix, np.ndarray, list[Stem]]]:
    """Each remix adds stems to the one before, so each stem is read once."""
    known = {name: label for name, label in {**own, **replaced}.items() if isinstance(label, Known)}
    usable = [s for s in stems if s.id in known or s.kind == "unpitched"]
    total, members = np.zeros(weights.n_samples, np.float32), list[Stem]()
    for mix in MIXES[1:]:
        for stem in usable:
            if stem in members or stem.id in weights.unheard or not in_remix(stem, mix):
                continue
            y = read_replacement(job, stem) if stem.id in replaced else read_stem(stem)
            if stem.labels and stem.id in known:
                y = mute_away_from(y, known[stem.id].pitches.voiced)
            y *= weights.gains[stem.id]
            total = add(total, y)
            members.append(stem)
        if members:
            yield mix, total, members


def _write(
    job: Job,
    out: Path,
    mix: Mix,
    y: np.ndarray,
    labels: Mapping[Task, Label],
    stems: Sequence[Stem],
    weights: Weights,
    replaced: Mapping[str, Label] | None = None,
) -> None:
    def describe(stem: Stem) -> dict:
        label = (replaced or {}).get(stem.id)
        return {
            "id": stem.id,
            "files": [file.name for file in stem.file],
            "instrument": stem.instrument,
            "role": stem.role,
            "gain": weights.gains[stem.id],
            "replacement": label.sources[0].get("preset") if isinstance(label, Known) else None,
        }

    provenance = {
        "track": job.track.id,
        "mix": mix,
        "recipe": job.params.recipe,
        "seed": job.params.seed,
        "bleed": job.track.bleed,
        "output_gain": write_flac(out / f"{mix}.flac", y),
        "mix_delay_seconds": weights.delay / AUDIO_SR,
        "mix_explained": weights.explained,
        "stems": [describe(stem) for stem in stems],
    }
    write_jams(
        out / f"{mix}.jams",
        labels,
        duration=len(y) / AUDIO_SR,
        title=job.track.id,
        artist=job.track.artist,
        provenance=provenance,
    )
    save_labels(out / f"{mix}.npz", labels)


def _inputs(job: Job) -> object:
    track = job.track
    stems = [[sound_of(stem), stem.instrument, stem.role] for stem in track.stems]
    return [
        track.artist,
        track.bleed,
        track.mix,
        track.labels,
        track.absent,
        stems,
        job.params.recipe,
        job.params.seed,
    ]


STAGE = Stage("remix", _run, _inputs, needs=("weights", "annotate", "synthesize"))
