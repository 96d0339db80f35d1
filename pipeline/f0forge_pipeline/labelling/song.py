"""The labels of a song's mixes, from those of its stems and what the audit found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from f0forge_pipeline.audit.findings import VERDICTS, Finding
from f0forge_pipeline.config.params import AuditParams
from f0forge_pipeline.corpus.label_rules import ONE_OF_SEVERAL, task_label
from f0forge_pipeline.corpus.manifest import Stem
from f0forge_pipeline.labels.review import Mark, apply_review
from f0forge_pipeline.labels.types import Known, Label, Missing, Pitches
from f0forge_pipeline.names import TASKS, Task

_MOST_GUESSED = 0.15  # of a label's pitches, if it is to pass for whole with older readers
_AUDIBLE_BLEED = 0.01  # of a stem's power
_MAY_HOLD: dict[str, tuple[Task, ...]] = {
    "sampler": ("vocal", "piano", "guitar"),
    "fx/processed sound": ("vocal", "piano", "guitar"),
    "slide guitar": ("guitar",),
    "lap steel guitar": ("guitar",),
    "tack piano": ("piano",),
}


def settled_label(
    stem: Stem,
    label: Label,
    doubts: Sequence[str],
    params: AuditParams,
    marks: Sequence[Mark] = (),
    *,
    has_passages: bool = True,
) -> Label:
    """What a stem's label comes to, given the audit's ``doubts`` and a person's ``marks``.

    Where its labeller marked no doubtful passages, a doubt can only remove the whole label.
    """
    if not isinstance(label, Known):
        return label
    if doubts and params.drops_stems(has_passages=has_passages) and not stem.trusted:
        return Missing(f"the audit doubts its labels ({', '.join(doubts)})")
    is_transcribed = stem.kind != "monophonic" and not stem.labels
    if not is_transcribed and (stem.trusted or not params.by_passage):
        label = label.without_doubts()
    label = apply_review(label, marks)
    n_known, n_guessed = (int((each.hz > 0).sum()) for each in (label.pitches, label.best))
    if is_transcribed or n_known < (1 - _MOST_GUESSED) * n_guessed:
        return replace(label, guess=None)
    return label


@dataclass(frozen=True)
class SongLabels:
    """By stem id: ``own`` has the labels of the stems' own audio, as ``settled_label`` gives them,
    and ``replaced`` those of the audio that stands in for some in remixes.
    """

    own: Mapping[str, Label]
    replaced: Mapping[str, Label]
    findings: Mapping[str, Finding]
    by_passage: bool

    def verdict(self, stem: Stem) -> str | None:
        finding = self.findings.get(stem.id)
        return finding.verdict if finding else None

    def of_original(self, stems: Sequence[Stem], n_frames: int) -> dict[Task, Label]:
        """A stem with a wrong name may hold anything. Residue holds nothing, but proves nothing."""
        present, residues, labels = [], [], dict(self.own)
        for stem in stems:
            finding = self.findings.get(stem.id)
            if finding and finding.verdict == "bleed":  # it adds no pitch of its own
                continue
            if finding and finding.verdict:
                labels[stem.id] = Missing(VERDICTS[finding.verdict])
            if self.verdict(stem) == "residue":
                residues.append(stem)
            elif self.verdict(stem):
                role = stem.role or "unknown"
                present.append(stem.model_copy(update={"instrument": ("unknown",), "role": role}))
            else:
                present.append(stem)
        of_tasks = {task: task_label(task, present, labels, n_frames) for task in TASKS}
        for task, label in of_tasks.items():
            if label.state == "null":
                of_tasks[task] = task_label(task, [*present, *residues], labels, n_frames)
            elif isinstance(label, Known):
                unsure = [self._as_residue(stem) for stem in residues if _has_task(stem, task)]
                of_tasks[task] = Known.union([label, *unsure], n_frames)
        return self._with_hidden_parts(of_tasks, present, n_frames) if self.by_passage else of_tasks

    def _as_residue(self, stem: Stem) -> Known:
        """Our guess is that it holds nothing, but a quiet part may hide among what it has heard."""
        label = self.own[stem.id]
        if isinstance(label, Missing):
            return Known(Pitches.union([], 1))
        unknown = label.as_unknown(VERDICTS["residue"])
        return replace(unknown, guess=unknown.pitches if unknown.is_partial else None)

    def _with_hidden_parts(
        self, of_tasks: dict[Task, Label], stems: Sequence[Stem], n_frames: int
    ) -> dict[Task, Label]:
        """A null label needs evidence, and a sample or an effect may be of any instrument."""
        for stem in stems:
            for task in (task for name in stem.instrument for task in _MAY_HOLD.get(name, ())):
                label, hidden = of_tasks[task], self.own[stem.id]
                if isinstance(label, Known) and isinstance(hidden, Known):
                    unknown = hidden.as_unknown("a part may be of this instrument")
                    of_tasks[task] = Known.union([label, unknown], n_frames)
                elif isinstance(label, Known):
                    of_tasks[task] = Missing(f"{stem.id}: it may be of this instrument")
        return of_tasks

    def of_remix(self, members: Sequence[Stem], n_frames: int) -> dict[Task, Label]:
        labels = {**self.own, **self.replaced}
        of_tasks = {task: task_label(task, members, labels, n_frames) for task in TASKS}
        of_tasks["melody"] = self._remix_melody(members, n_frames)
        source = self._unlabelled_bleed(members) if self.by_passage else None
        for task, label in of_tasks.items():
            if source and (task == "multif0" or label.state == "null"):
                of_tasks[task] = Missing(f"{source}: it bleeds into another stem")
        return of_tasks

    def _remix_melody(self, members: Sequence[Stem], n_frames: int) -> Label:
        """The paper takes no transcribed stem for the melody. We do not take it for none."""
        labels = {**self.own, **self.replaced}
        played = [s for s in members if s.id in self.replaced and s.kind != "monophonic"]
        if not self.by_passage:
            return task_label("melody", [s for s in members if s not in played], labels, n_frames)
        for stem in played:
            if isinstance(label := labels[stem.id], Known):
                labels[stem.id] = label.as_unknown(ONE_OF_SEVERAL)
        return task_label("melody", members, labels, n_frames)

    def _unlabelled_bleed(self, members: Sequence[Stem]) -> str | None:
        """A stem that is heard through another's microphone, but is not in the remix itself."""
        as_recorded = [stem.id for stem in members if stem.id not in self.replaced]
        for finding in (self.findings[name] for name in as_recorded if name in self.findings):
            is_audible = finding.bleed_from and finding.scores["bleed"] > _AUDIBLE_BLEED
            if is_audible and finding.bleed_from not in as_recorded:
                return finding.bleed_from
        return None


def _has_task(stem: Stem, task: Task) -> bool:
    return task == "multif0" or any(instrument.task == task for instrument in stem.instruments)
