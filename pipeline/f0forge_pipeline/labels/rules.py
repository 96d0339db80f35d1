"""Which stems go into each mix, and what is then known of each task."""

from collections.abc import Mapping, Sequence

from f0forge_pipeline.corpus.instruments import Instrument
from f0forge_pipeline.corpus.manifest import Stem
from f0forge_pipeline.labels.types import Known, Label, Missing, Pitches
from f0forge_pipeline.names import Mix, Task

_FAMILIES_ADDED: dict[Mix, tuple[str, ...]] = {
    "rmx": (),
    "rmx-p": ("keys",),
    "rmx-pg": ("keys", "guitar", "other"),
}


def in_remix(stem: Stem, mix: Mix) -> bool:
    """Whether a remix takes the stem, given that its pitches are known."""
    return stem.kind in ("monophonic", "unpitched") or stem.family in _FAMILIES_ADDED[mix]


def counts_for(stem: Stem, task: Task) -> bool:
    """Whether what the stem plays belongs to the task, or may."""
    if stem.kind == "unpitched":
        return False
    if task == "multif0":
        return True
    if task in ("melody", "bass"):
        return stem.role in (task, "unknown")
    return any(_may_play(instrument, task) for instrument in stem.instruments)


def _may_play(instrument: Instrument, task: Task) -> bool:
    return instrument.task == task or instrument.kind == "unknown"


def task_label(
    task: Task, stems: Sequence[Stem], labels: Mapping[str, Label], n_frames: int
) -> Label:
    """The task's label in a mix of ``stems``: null if none counts for it, missing if one is not
    known. ``labels`` is keyed by stem id.
    """
    parts = []
    for stem in stems:
        if not counts_for(stem, task):
            continue
        label = labels[stem.id]
        if isinstance(label, Missing):
            return Missing(f"{stem.id}: {label.reason}")
        if label.pitches.is_empty:
            continue
        if task in ("melody", "bass") and stem.role == "unknown":
            return Missing(f"{stem.id}: its role is unknown")
        if task in ("vocal", "piano", "guitar") and stem.family == "mixed":
            return Missing(f"{stem.id}: its instrument is unknown, or one of several")
        parts.append(label)
    return Known(
        Pitches.union([part.pitches for part in parts], n_frames),
        tuple(source for part in parts for source in part.sources),
    )
