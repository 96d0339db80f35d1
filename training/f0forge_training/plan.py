"""The plan of a training: every setting decided, and checked against the dataset."""

import logging
from typing import Literal

from f0forge_pipeline.config.schema import Record
from f0forge_pipeline.dataset.reader import Dataset
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.names import TASKS, Split, Task
from f0forge_pipeline.runner.fingerprint import fingerprint
from f0forge_training.models import MODELS
from f0forge_training.params import Precision, TrainParams

log = logging.getLogger(__name__)

# A run may be resumed with other values of these.
_ADJUSTABLE = {"epochs", "patience"}


class Plan(Record):
    """``data`` is a digest of the training and validation shards."""

    model: str
    tasks: tuple[Task, ...]
    harmonics: tuple[float, ...]
    data: str
    seed: int
    precision: Precision
    epochs: int
    steps_per_epoch: int
    validation_steps: int
    batch_size: int
    patch_frames: int
    learning_rate: float
    schedule: Literal["cosine", "plateau"]
    patience: int

    def differences(self, earlier: "Plan", *, exact: bool) -> list[str]:
        """The settings that keep this plan from continuing an earlier one."""
        then = dict(earlier)
        changed = [name for name, value in self if value != then[name]]
        return [name for name in changed if exact or name not in _ADJUSTABLE]


def make_plan(dataset: Dataset, params: TrainParams) -> Plan:
    spec = MODELS[params.model]
    tasks = tuple(task for task in TASKS if task in (params.tasks or spec.tasks))
    for split in ("train", "validate"):
        _require_labels(dataset, split, tasks)
    examples = dataset.examples("train")
    unseen = [task for task in tasks if all(e.labels[task] != "present" for e in examples)]
    if unseen and (params.tasks or len(unseen) == len(tasks)):
        raise InputError(
            f"{dataset.path}: no training track has pitches for {', '.join(unseen)}. Add such "
            "tracks, or choose other tasks."
        )
    for task in unseen:
        log.warning("No training track has pitches for %s, so the model cannot learn it.", task)
    used = {
        example.track: [example.split, dataset.index.digests[example.track]]
        for example in dataset.examples()
        if example.split != "test"
    }
    facts = {"tasks": tasks, "harmonics": dataset.harmonics, "data": fingerprint(used, {})}
    stated = params.model_dump(exclude_none=True)
    return Plan.model_validate({"batch_size": len(tasks)} | spec.defaults | stated | facts)


def _require_labels(dataset: Dataset, split: Split, tasks: tuple[Task, ...]) -> None:
    examples = dataset.examples(split)
    if not examples:
        tracks = sorted({example.track for example in dataset.examples()})
        n_artists = len({example.artist for example in dataset.examples()})
        raise InputError(
            f"{dataset.path}: the {split} split is empty: {len(tracks)} track(s) by {n_artists} "
            f"artist(s) are too few to draw splits from. Add artists, or fix the splits: write "
            "`split: train`, `split: validate` and `split: test` on tracks in the manifest, or "
            "import again with `--validate TRACK --test TRACK`. Then build again; no audio is "
            "processed twice."
        )
    if all(example.labels[task] == "missing" for example in examples for task in tasks):
        raise InputError(
            f"{dataset.path}: the {split} split has no labels for {', '.join(tasks)}. Put other "
            "tracks in it, or choose other tasks."
        )
