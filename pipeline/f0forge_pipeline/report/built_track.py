"""The page of one track of a build, and what the front page needs to know of it."""

import logging
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.audit.findings import Finding
from f0forge_pipeline.corpus.label_rules import in_remix
from f0forge_pipeline.corpus.manifest import Stem
from f0forge_pipeline.corpus.stems import read_stem
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import write_json
from f0forge_pipeline.grid import SR, frame_count, hz_to_midi
from f0forge_pipeline.labels.store import load_labels
from f0forge_pipeline.labels.types import Known, Label
from f0forge_pipeline.names import MIXES, Mix, Task
from f0forge_pipeline.report.page import (
    TASK_COLOURS,
    Layer,
    Page,
    Predictor,
    Span,
    Table,
    View,
    describe_source,
    task_layers,
)
from f0forge_pipeline.report.render import write_page
from f0forge_pipeline.runner.stage import Job
from f0forge_pipeline.stages.annotate import read_annotations
from f0forge_pipeline.stages.audit import read_findings
from f0forge_pipeline.stages.synthesize import read_replacement, read_replacement_labels
from f0forge_pipeline.stages.weights import read_weights

log = logging.getLogger(__name__)

FACTS_FILE = "facts.json"
MOST_VOICES = 12
STAGES_READ = ("weights", "annotate", "synthesize", "audit", "remix")


def draw_track(job: Job, predictor: Predictor | None, out: Path) -> None:
    track = _Built(job)
    write_page(out, track.page(predictor), root="../../")
    write_json(out / FACTS_FILE, track.facts())


class _Built:
    def __init__(self, job: Job) -> None:
        self.job, self.findings = job, dict[str, Finding]()
        self.own, self.replaced = dict[str, Known](), dict[str, Known]()
        if job.track.stems:
            self.weights, self.findings = read_weights(job), read_findings(job)
            self.own = _known(read_annotations(job))
            self.replaced = _known(read_replacement_labels(job))
        files = {mix: job.result("remix") / f"{mix}.npz" for mix in MIXES}
        self.mixes: dict[Mix, dict[Task, Label]] = {
            mix: load_labels(file) for mix, file in files.items() if file.exists()
        }
        self.fullest = list(self.mixes)[-1]

    def page(self, predictor: Predictor | None) -> Page:
        track = self.job.track
        lengths = [soundfile.info(self._audio(mix)).frames for mix in self.mixes]
        notes = [track.artist, track.split, "has bleed" if track.bleed else ""]
        if track.stems and self.weights.explained is not None:
            notes.append(f"the stems explain {self.weights.explained:.0%} of the mix")
        return Page(
            title=track.id,
            subtitle=" · ".join(note for note in notes if note),
            n_frames=frame_count(max(lengths)),
            views=self._views(predictor),
            tables=[self._stem_table()] if track.stems else [],
            first_view=self.fullest,
        )

    def facts(self) -> dict[str, Any]:
        """Pitches are counted in frames, in the fullest mix."""
        labels = _known(self.mixes[self.fullest])
        keys = {
            task: np.bincount(
                np.clip(np.rint(hz_to_midi(hz[hz > 0])), 0, 127).astype(int), minlength=128
            )
            for task, label in labels.items()
            for hz in [label.pitches.hz]
        }
        voices = (
            np.count_nonzero(labels["multif0"].pitches.hz, axis=1) if "multif0" in labels else []
        )
        worst = max(self.findings.values(), key=lambda finding: finding.worst, default=None)
        return {
            "keys": {task: counts.tolist() for task, counts in keys.items()},
            "voices": np.bincount(
                np.minimum(voices, MOST_VOICES).astype(int), minlength=MOST_VOICES + 1
            ).tolist(),
            "presets": [
                [stem.instrument[0], *self._preset(stem)]
                for stem in self.job.track.stems
                if self._preset(stem)
            ],
            "worst": worst.worst if worst else None,
            "doubts": [
                f"{stem}: {', '.join(f.doubts)}" for stem, f in self.findings.items() if f.doubts
            ],
        }

    def _views(self, predictor: Predictor | None) -> Iterator[View]:
        predictions = []
        for mix, labels in self.mixes.items():
            y = read_audio(self._audio(mix), sr=SR)
            sources = [source for label in _known(labels).values() for source in label.sources]
            stems = {source["stem"]: source for source in sources if "stem" in source}
            present = {
                t: label.pitches for t, label in _known(labels).items() if label.state == "present"
            }
            is_remix = mix != "orig"
            audited = [
                stem.id
                for stem in self.job.track.stems
                if stem.id in self.findings
                and (in_remix(stem, mix) if is_remix else stem.id in self.own)
            ]
            yield View(
                "Mixes",
                mix,
                y,
                task_layers(labels),
                chords=next(
                    (_chords(source) for source in stems.values() if source.get("chords")), []
                ),
                doubts=[span for name in audited for span in _doubts(name, self.findings[name])],
                export={
                    f"mix.{task}": pitches for task, pitches in present.items() if mix == "orig"
                },
            )
            if predictor and mix == self.fullest:
                predictions = list(predictor.views(y, labels))
        for stem in self.job.track.stems:
            yield from self._stem_views(stem)
        yield from predictions

    def _stem_views(self, stem: Stem) -> Iterator[View]:
        if not (label := self.own.get(stem.id) or self.replaced.get(stem.id)):
            return
        part = stem.instruments[0].task or stem.role or ""
        layer = Layer(
            "labels",
            TASK_COLOURS.get(part, "#e69f00"),
            label.pitches,
            describe_source(label.sources[0]),
        )
        doubts, chords = _doubts(stem.id, self.findings[stem.id]), _chords(label.sources[0])
        try:
            original = read_stem(stem, sr=SR)
        except InputError as error:  # a build may have been copied without its corpus
            log.warning("shown without its original stem: %s", error)
            original = None
        export = {f"stem.{stem.id}": label.pitches}
        own_doubts = doubts if stem.id in self.own else []
        yield View("Stems", stem.id, original, [layer], None, chords, own_doubts, export)
        if stem.id in self.replaced:
            y = read_replacement(self.job, stem, sr=SR)
            yield View(
                "Stems",
                f"{stem.id} replaced",
                y,
                [layer],
                None,
                chords,
                [] if own_doubts else doubts,
            )

    def _audio(self, mix: Mix) -> Path:
        return self.job.result("remix") / f"{mix}.flac"

    def _preset(self, stem: Stem) -> tuple[str, ...]:
        preset = (
            self.replaced[stem.id].sources[0].get("preset") if stem.id in self.replaced else None
        )
        return (preset["name"], preset["font"]) if preset else ()

    def _stem_table(self) -> Table:
        rows = []
        for stem in self.job.track.stems:
            label, finding = (
                self.own.get(stem.id) or self.replaced.get(stem.id),
                self.findings.get(stem.id),
            )
            gain = 20 * np.log10(max(self.weights.gains[stem.id], 1e-5))
            rows.append(
                [
                    stem.id,
                    " + ".join(stem.instrument),
                    stem.role or "",
                    "silent" if stem.id in self.weights.silent else f"{gain:+.1f} dB",
                    describe_source(label.sources[0]).removeprefix(f"{stem.id}: ") if label else "",
                    ", ".join(self._preset(stem))
                    or ("resynthesis" if stem.id in self.replaced else ""),
                    _verdict(finding) if finding else "",
                ]
            )
        return Table(
            "Stems", ("Stem", "Instrument", "Role", "Gain", "Labels", "Replaced by", "Audit"), rows
        )


def _known(labels: Mapping[Any, Label]) -> dict[Any, Known]:
    return {name: label for name, label in labels.items() if isinstance(label, Known)}


def _chords(source: Mapping) -> list[Span]:
    return [Span(*chord) for chord in source.get("chords", ())]


def _doubts(stem: str, finding: Finding) -> list[Span]:
    return [Span(start, end, f"{stem}: {fault}") for start, end, fault in finding.passages]


def _verdict(finding: Finding) -> str:
    doubts = [f"{name} {finding.scores[name]:g}" for name in finding.doubts]
    source = f", from {finding.bleed_from}" if finding.bleed_from else ""
    return f"{finding.worst:.2f}" + (f", doubtful: {', '.join(doubts)}{source}" if doubts else "")
