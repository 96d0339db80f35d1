"""The page of one track of a build, and what the front page needs to know of it."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.audit.findings import VERDICTS, Finding
from f0forge_pipeline.corpus.label_rules import in_remix
from f0forge_pipeline.corpus.manifest import Stem, Track
from f0forge_pipeline.corpus.marks import track_marks
from f0forge_pipeline.corpus.stems import read_stem
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import write_json
from f0forge_pipeline.grid import SR, frame_count, hz_to_midi
from f0forge_pipeline.labels.review import Mark
from f0forge_pipeline.labels.store import load_labels
from f0forge_pipeline.labels.types import Known, Label, Pitches
from f0forge_pipeline.names import MIXES, Mix, Task
from f0forge_pipeline.pages.page import (
    TASK_COLOURS,
    Page,
    Predictor,
    Span,
    Table,
    View,
    describe_source,
    label_layer,
    task_layers,
)
from f0forge_pipeline.pages.render import write_page
from f0forge_pipeline.report.label_yield import mix_yield
from f0forge_pipeline.runner.stage import Job
from f0forge_pipeline.stages.audit import read_audited_labels, read_findings
from f0forge_pipeline.stages.synthesize import read_replacement, read_replacement_labels
from f0forge_pipeline.stages.weights import read_weights

log = logging.getLogger(__name__)

FACTS_FILE = "facts.json"
MOST_VOICES = 12
STAGES_READ = ("weights", "annotate", "transcribe", "synthesize", "audit", "remix")


def draw_track(job: Job, predictor: Predictor | None, out: Path) -> None:
    track = _Built(job)
    write_page(out, track.page(predictor), root="../../")
    write_json(out / FACTS_FILE, track.facts())


def review_marks(track: Track) -> list[Mark] | None:
    """None if the review cannot be read, as when a build was copied without its corpus."""
    try:
        return track_marks(track)
    except InputError as error:
        log.warning("shown without its review: %s", error)
        return None


class _Built:
    """``own`` has the unreviewed labels of the stems' own audio, by stem id."""

    def __init__(self, job: Job) -> None:
        self.job, self.findings = job, dict[str, Finding]()
        self.own, self.replaced = dict[str, Known](), dict[str, Known]()
        if job.track.stems:
            self.weights, self.findings = read_weights(job), read_findings(job)
            self.own = _known(read_audited_labels(job))
            self.replaced = _known(read_replacement_labels(job))
        files = {mix: job.result("remix") / f"{mix}.npz" for mix in MIXES}
        self.mixes: dict[Mix, dict[Task, Label]] = {
            mix: load_labels(file) for mix, file in files.items() if file.exists()
        }
        self.n_frames = {
            mix: frame_count(soundfile.info(self._audio(mix)).frames) for mix in self.mixes
        }
        self.fullest = list(self.mixes)[-1]

    def page(self, predictor: Predictor | None) -> Page:
        track = self.job.track
        marks = review_marks(track)
        notes = [track.artist, track.split, "has bleed" if track.bleed else ""]
        if track.stems and self.weights.explained is not None:
            notes.append(f"the stems explain {self.weights.explained:.0%} of the mix")
        if marks is None:
            notes.append("its review could not be read, so a file saved here lacks those marks")
        return Page(
            title=track.id,
            subtitle=" · ".join(note for note in notes if note),
            n_frames=max(self.n_frames.values()),
            views=self._views(predictor),
            tables=[self._stem_table()] if track.stems else [],
            first_view=self.fullest,
            marks=marks or (),
        )

    def facts(self) -> dict[str, Any]:
        """Pitches are counted in frames, in the fullest mix."""
        stems, fullest = self.job.track.stems, _known(self.mixes[self.fullest])
        ids = [stem.id for stem in stems]
        faults = {stem: _faults(finding) for stem, finding in self.findings.items()}
        return {
            "keys": {task: _key_counts(label.pitches) for task, label in fullest.items()},
            "voices": _voice_counts(fullest.get("multif0")),
            "presets": [[s.instrument[0], *self._preset(s)] for s in stems if self._preset(s)],
            "worst": max((finding.worst for finding in self.findings.values()), default=None),
            "doubts": [f"{stem}: {text}" for stem, text in faults.items() if text],
            "yield": [
                mix_yield(mix, labels, self.n_frames[mix], ids)
                for mix, labels in self.mixes.items()
            ],
        }

    def _views(self, predictor: Predictor | None) -> Iterator[View]:
        predictions = []
        for mix, labels in self.mixes.items():
            y = read_audio(self._audio(mix), sr=SR)
            yield self._mix_view(mix, y)
            if predictor and mix == self.fullest:
                predictions = list(predictor.views(y, labels))
        for stem in self.job.track.stems:
            if stem.id in self.own or stem.id in self.replaced:
                yield self._original_view(stem)
            if stem.id in self.replaced:
                yield self._replaced_view(stem)
        yield from predictions

    def _mix_view(self, mix: Mix, y: np.ndarray) -> View:
        known = _known(self.mixes[mix])
        sources = [source for label in known.values() for source in label.sources]
        chords = next((_chords(source) for source in sources if source.get("chords")), [])
        doubts, export = [], {}
        for stem in self.job.track.stems:
            is_audited = not self._preset(stem) if mix == "orig" else in_remix(stem, mix)
            if is_audited:
                doubts += self._doubts(stem)
        for task, label in known.items():
            if mix == "orig" and label.state == "present":
                export[f"mix.{task}"] = label.best
        layers = task_layers(self.mixes[mix])
        return View("Mixes", mix, y, layers, chords=chords, doubts=doubts, export=export)

    def _original_view(self, stem: Stem) -> View:
        try:
            y = read_stem(stem, sr=SR)
        except InputError as error:  # a build may have been copied without its corpus
            log.warning("shown without its original stem: %s", error)
            y = None
        label, finding = self._label_of_original(stem), self.findings.get(stem.id)
        is_rejected = finding is not None and finding.verdict is not None
        return replace(
            _stem_view(stem, stem.id, y, label),
            # The audit of a transcribed stem is about its replacement.
            doubts=[] if self._preset(stem) else self._doubts(stem),
            export={f"stem.{stem.id}": label.best},
            stem=stem.id if stem.id in self.own and not is_rejected else "",
        )

    def _replaced_view(self, stem: Stem) -> View:
        y = read_replacement(self.job, stem, sr=SR)
        view = _stem_view(stem, f"{stem.id} replaced", y, self.replaced[stem.id])
        return replace(view, doubts=self._doubts(stem) if self._preset(stem) else [])

    def _label_of_original(self, stem: Stem) -> Known:
        if stem.id in self.own:
            return self.own[stem.id].without_doubts() if stem.trusted else self.own[stem.id]
        # The notes that are exact for the replacement are only a transcription of the original.
        label = self.replaced[stem.id]
        return replace(label, sources=(label.sources[0] | {"preset": None},))

    def _doubts(self, stem: Stem) -> list[Span]:
        passages = self.findings[stem.id].passages if stem.id in self.findings else ()
        return [Span(start, end, f"{stem.id}: {fault}") for start, end, fault in passages]

    def _audio(self, mix: Mix) -> Path:
        return self.job.result("remix") / f"{mix}.flac"

    def _preset(self, stem: Stem) -> tuple[str, ...]:
        if stem.id not in self.replaced:
            return ()
        preset = self.replaced[stem.id].sources[0].get("preset")
        return (preset["name"], preset["font"]) if preset else ()

    def _stem_table(self) -> Table:
        heading = ("Stem", "Instrument", "Role", "Gain", "Labels", "Replaced by", "Audit")
        return Table("Stems", heading, [self._stem_row(stem) for stem in self.job.track.stems])

    def _stem_row(self, stem: Stem) -> list[str]:
        decibels = 20 * np.log10(max(self.weights.gains[stem.id], 1e-5))
        gain = "silent" if stem.id in self.weights.silent else f"{decibels:+.1f} dB"
        source = replacement = verdict = ""
        if stem.id in self.own or stem.id in self.replaced:
            source = describe_source(self._label_of_original(stem).sources[0])
            source = source.removeprefix(f"{stem.id}: ")
        if stem.id in self.replaced:
            replacement = ", ".join(self._preset(stem)) or "resynthesis"
        if stem.id in self.findings:
            verdict = _verdict(self.findings[stem.id])
        instrument = " + ".join(stem.instrument)
        return [stem.id, instrument, stem.role or "", gain, source, replacement, verdict]


def _stem_view(stem: Stem, name: str, y: np.ndarray | None, label: Known) -> View:
    part = stem.instruments[0].task or stem.role or ""
    layer = label_layer("labels", TASK_COLOURS.get(part, "#e69f00"), label)
    return View("Stems", name, y, [layer], chords=_chords(label.sources[0]))


def _key_counts(pitches: Pitches) -> list[int]:
    keys = np.rint(hz_to_midi(pitches.hz[pitches.hz > 0])).astype(int)
    return np.bincount(np.clip(keys, 0, 127), minlength=128).tolist()


def _voice_counts(label: Known | None) -> list[int]:
    """A frame in which a pitch may be unknown has no count."""
    if label is None:
        return [0] * (MOST_VOICES + 1)
    voices = np.minimum(np.count_nonzero(label.pitches.hz, axis=1), MOST_VOICES)
    is_known = np.ones(len(voices), bool)
    for region in label.unknown:
        is_known[region.frames] = False
    return np.bincount(voices[is_known], minlength=MOST_VOICES + 1).tolist()


def _known(labels: Mapping[Any, Label]) -> dict[Any, Known]:
    return {name: label for name, label in labels.items() if isinstance(label, Known)}


def _chords(source: Mapping) -> list[Span]:
    return [Span(*chord) for chord in source.get("chords", ())]


def _faults(finding: Finding) -> str:
    return VERDICTS[finding.verdict] if finding.verdict else ", ".join(finding.doubts)


def _verdict(finding: Finding) -> str:
    if finding.verdict:
        return f"gives no labels: {VERDICTS[finding.verdict]}"
    text = f"{finding.worst:.2f}"
    if finding.doubts:
        scores = [f"{name} {finding.scores[name]:g}" for name in finding.doubts]
        text += f", doubtful: {', '.join(scores)}"
    if finding.bleed_from:
        text += f", from {finding.bleed_from}"
    return text
