"""Which stems go into each mix, and what is then known of each task."""

from collections.abc import Mapping, Sequence

from f0forge_pipeline.corpus.manifest import Stem
from f0forge_pipeline.labels.jams_files import origin_of
from f0forge_pipeline.labels.types import Known, Label, Missing
from f0forge_pipeline.names import SINGLE_LINE_TASKS, Mix, Task

ONE_OF_SEVERAL = "the line is one of a part's several pitches"

_FAMILIES_ADDED: dict[Mix, tuple[str, ...]] = {
    "rmx": (),
    "rmx-p": ("keys",),
    "rmx-pg": ("keys", "guitar", "other"),
}


def in_remix(stem: Stem, mix: Mix) -> bool:
    """Whether a remix takes the stem, given that its pitches are known."""
    return stem.kind in ("monophonic", "unpitched") or stem.family in _FAMILIES_ADDED[mix]


def _counting(stems: Sequence[Stem], task: Task) -> list[Stem]:
    """The stems whose pitches belong to the task, or may."""
    pitched = [stem for stem in stems if stem.kind != "unpitched"]
    if task == "multif0":
        return pitched
    if task in ("melody", "bass"):
        # A stem of unknown role may have it only if no other does.
        stated = [stem for stem in pitched if stem.role == task]
        return stated or [stem for stem in pitched if stem.role == "unknown"]
    return [s for s in pitched if any(task in (i.task, *i.may_hold) for i in s.instruments)]


def _is_transcribed(label: Known) -> bool:
    return any(origin_of(source) == "model-labelled" for source in label.sources)


def task_label(
    task: Task, stems: Sequence[Stem], labels: Mapping[str, Label], n_frames: int
) -> Label:
    """The task's label in a mix of ``stems``: null if none counts for it, missing if one is not
    known. ``labels`` is keyed by stem id.
    """
    parts = []
    for stem in _counting(stems, task):
        label = labels[stem.id]
        if isinstance(label, Missing):
            return Missing(f"{stem.id}: {label.reason}")
        if label.state == "null":
            continue
        if task in ("melody", "bass") and stem.role == "unknown":
            return Missing(f"{stem.id}: its role is unknown")
        if task in ("vocal", "piano", "guitar") and stem.family == "mixed":
            return Missing(f"{stem.id}: its instrument is unknown, or one of several")
        if task in SINGLE_LINE_TASKS and stem.kind != "monophonic" and _is_transcribed(label):
            label = label.as_unknown(ONE_OF_SEVERAL)
        parts.append(label)
    return Known.union(parts, n_frames)
