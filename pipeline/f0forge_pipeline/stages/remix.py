"""Writes a track's mixes, each as audio, a JAMS file, and the same labels as arrays."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from f0forge_pipeline.audio.write import write_flac
from f0forge_pipeline.corpus.label_rules import in_remix
from f0forge_pipeline.corpus.manifest import Stem
from f0forge_pipeline.corpus.marks import stem_marks
from f0forge_pipeline.corpus.references import reference_labels
from f0forge_pipeline.corpus.stems import add, read_mix, read_stem, sound_of
from f0forge_pipeline.dsp.levels import mute_away_from
from f0forge_pipeline.grid import AUDIO_HOP, AUDIO_SR, frame_count
from f0forge_pipeline.labelling.song import SongLabels, settled_label
from f0forge_pipeline.labels.jams_files import write_jams
from f0forge_pipeline.labels.read import read_known
from f0forge_pipeline.labels.store import save_labels
from f0forge_pipeline.labels.types import Known, Label, Missing, Pitches
from f0forge_pipeline.names import MIXES, TASKS, Mix, Task
from f0forge_pipeline.runner.stage import Job, Stage
from f0forge_pipeline.stages.annotate import read_annotations
from f0forge_pipeline.stages.audit import read_audited_labels, read_findings
from f0forge_pipeline.stages.synthesize import read_replacement, read_replacement_labels
from f0forge_pipeline.stages.weights import read_weights

# The corpus's own labels for the original mix, so that a build can be scored without its corpus.
REFERENCE_FILE = "reference.npz"


def _run(job: Job, out: Path) -> None:
    song = _Song(job)
    y = read_mix(job.track)
    labels = song.original_labels(frame_count(len(y)))
    song.write(out, "orig", y, labels, song.stems)
    if job.track.reference_files:
        references = reference_labels(job.track, frame_count(len(y)), song.delay_frames, labels)
        save_labels(out / REFERENCE_FILE, references)
    del y
    if not job.track.bleed:
        for mix, y, members in song.remixes():
            song.write(out, mix, y, song.labels.of_remix(members, frame_count(len(y))), members)


class _Song:
    """What the earlier stages found out about a track. Silent stems are as good as absent."""

    def __init__(self, job: Job) -> None:
        self.job, self.weights, self.findings = job, read_weights(job), read_findings(job)
        self.stems = [stem for stem in job.track.stems if stem.id not in self.weights.silent]
        self.delay_frames = round(self.weights.delay / AUDIO_HOP)
        self.annotated, self.replaced = read_annotations(job), read_replacement_labels(job)
        audited, audit = read_audited_labels(job), job.params.audit
        has_passages = job.params.annotate.marks_passages
        own, replaced = {}, {}
        for stem in self.stems:
            doubts = self.findings[stem.id].doubts if stem.id in self.findings else ()
            if stem.id in audited:
                its_doubts = doubts if stem.id in self.annotated else ()
                marks = stem_marks(job.track, stem)
                own[stem.id] = settled_label(
                    stem, audited[stem.id], its_doubts, audit, marks, has_passages=has_passages
                )
            if stem.id in self.replaced:
                # A resynthesised stem follows its label, whatever the audit made of the original.
                its_doubts = () if stem.id in self.annotated else doubts
                replaced[stem.id] = settled_label(stem, self.replaced[stem.id], its_doubts, audit)
        self.labels = SongLabels(own, replaced, self.findings, audit.by_passage)

    def original_labels(self, n_frames: int) -> dict[Task, Label]:
        """The corpus's labels for the mix win over those of its stems."""
        track = self.job.track
        in_mix = {stem.id: self._in_original(stem) for stem in self.stems}
        labels = replace(self.labels, own=in_mix).of_original(self.stems, n_frames)
        for task in TASKS:
            if task in track.labels:
                labels[task] = read_known(track.labels[task], n_frames, task=task)
            elif task in track.absent:
                labels[task] = Known(Pitches.union([], n_frames))
            elif not track.stems:
                labels[task] = Missing("the track has no stems, and no labels for this task")
            elif self.weights.lacks_stems and (task == "multif0" or labels[task].state == "null"):
                labels[task] = Missing("the mix holds more than its stems")
        return labels

    def remixes(self) -> Iterator[tuple[Mix, np.ndarray, list[Stem]]]:
        """Each remix adds stems to the one before, so each stem is read once."""
        labelled = self.annotated.keys() | self.replaced.keys()
        usable = [
            stem
            for stem in self.stems
            if stem.id in labelled or stem.kind == "unpitched"
            if stem.id not in self.weights.unheard and not self.labels.verdict(stem)
        ]
        total, members = np.zeros(self.weights.n_samples, np.float32), list[Stem]()
        for mix in MIXES[1:]:
            for stem in usable:
                if stem not in members and in_remix(stem, mix):
                    total = add(total, self._in_remix(stem))
                    members.append(stem)
            if members:
                yield mix, total, members

    def write(
        self,
        out: Path,
        mix: Mix,
        y: np.ndarray,
        labels: Mapping[Task, Label],
        stems: Sequence[Stem],
    ) -> None:
        track, params = self.job.track, self.job.params
        provenance = {
            "track": track.id,
            "mix": mix,
            "recipe": params.recipe,
            "seed": params.seed,
            "bleed": track.bleed,
            "output_gain": write_flac(out / f"{mix}.flac", y),
            "mix_delay_seconds": self.weights.delay / AUDIO_SR,
            "mix_explained": self.weights.explained,
            "stems": [self._describe(stem, is_remix=mix != "orig") for stem in stems],
        }
        write_jams(
            out / f"{mix}.jams",
            labels,
            duration=len(y) / AUDIO_SR,
            title=track.id,
            artist=track.artist,
            provenance=provenance,
        )
        save_labels(out / f"{mix}.npz", labels)

    def _in_original(self, stem: Stem) -> Label:
        """A stem's label, moved by the mix's delay."""
        if stem.id in self.weights.unheard:
            return Missing("not found in the mix")
        if stem.id in self.labels.own:
            label = self.labels.own[stem.id]
            return label.delayed(self.delay_frames) if isinstance(label, Known) else label
        if self.job.track.bleed:
            return Missing("the track has bleed")
        return Missing(f"no exact labels for {' and '.join(stem.instrument)}")

    def _in_remix(self, stem: Stem) -> np.ndarray:
        label = self.annotated.get(stem.id)
        if stem.id in self.replaced:
            y = read_replacement(self.job, stem)
        elif stem.labels and isinstance(label, Known):
            y = mute_away_from(read_stem(stem), label.may_sound)
        else:
            y = read_stem(stem)
        y *= self.weights.gains[stem.id]
        return y

    def _describe(self, stem: Stem, *, is_remix: bool) -> dict:
        label = self.replaced.get(stem.id) if is_remix else None
        is_audited = stem.id in self.annotated or label is not None or self.labels.verdict(stem)
        replacement = None
        if isinstance(label, Known):
            replacement = label.sources[0].get("preset", "resynthesis")
        return {
            "id": stem.id,
            "files": [file.name for file in stem.file],
            "instrument": stem.instrument,
            "role": stem.role,
            "gain": self.weights.gains[stem.id],
            "replacement": replacement,
            "audit": self.findings[stem.id].model_dump(exclude_none=True) if is_audited else None,
        }


def _inputs(job: Job) -> object:
    track, params = job.track, job.params
    stems = [[sound_of(stem), stem.instrument, stem.role, stem.trusted] for stem in track.stems]
    facts = [track.artist, track.bleed, track.mix_files, track.labels, track.absent, track.review]
    doubting = [params.audit.doubtful, params.annotate.tracker]
    references = [track.reference, [[stem.labels, stem.reference] for stem in track.stems]]
    return [facts, stems, references, params.recipe, params.seed, doubting]


STAGE = Stage(
    "remix",
    _run,
    _inputs,
    needs=("weights", "annotate", "synthesize", "audit"),
    params=("recipe", "seed", "annotate", "audit"),
)
