"""The plan of a training: every setting decided, and checked against the dataset."""

import logging
from typing import Any, NamedTuple

from pydantic import Field

from f0forge_pipeline.dataset.reader import Dataset
from f0forge_pipeline.dataset.sampling import Balance
from f0forge_pipeline.dsp.hcqt import HARMONICS
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.names import MIXES, TASKS, Mix, Split, Task
from f0forge_pipeline.runner.fingerprint import fingerprint
from f0forge_training.models import MODELS, Design
from f0forge_training.params import Optimizer, Precision, Schedule, TrainParams

log = logging.getLogger(__name__)

# A run may be resumed with other values of these.
_ADJUSTABLE = {"epochs", "patience", "pooled_thresholds", "repeats"}
_FINE_TUNING_RATE, _SAFEGUARDED_RATE = 0.2, 0.3  # of the model's own
# These replace the model's own defaults. See docs/fine-tuning.md for what each is worth.
_SAFEGUARDED = {
    "epochs": 3,
    "steps_per_epoch": 100,
    "validation_steps": 12,
    "schedule": "cosine",
    "balance": "tasks",
    "augment": False,
}


class Origin(NamedTuple):
    """The model that a fine-tuning starts from."""

    design: Design
    digest: str


class Plan(Design):
    """``data`` is a digest of the training and validation shards, and ``start`` of the origin."""

    data: str
    start: str = ""
    safeguards: bool = False
    mixes: tuple[Mix, ...] = MIXES
    balance: Balance = "tasks"
    repeats: dict[str, int] = Field(default_factory=dict)
    augment: bool = False
    pooled_thresholds: bool = False
    optimizer: Optimizer = "adam"
    seed: int
    precision: Precision
    epochs: int
    steps_per_epoch: int
    validation_steps: int
    batch_size: int
    patch_frames: int
    learning_rate: float
    schedule: Schedule
    patience: int

    def differences(self, earlier: "Plan", *, exact: bool) -> list[str]:
        """The settings that keep this plan from continuing an earlier one."""
        then = dict(earlier)
        changed = [name for name, value in self if value != then[name]]
        return [name for name in changed if exact or name not in _ADJUSTABLE]


def make_plan(dataset: Dataset, params: TrainParams, origin: Origin | None = None) -> Plan:
    design = _inherited(origin.design, params) if origin else _design(dataset, params)
    if design.extended and not design.spec.extension_context:
        able = ", ".join(name for name, spec in MODELS.items() if spec.extension_context)
        raise InputError(f"Only {able} can be extended or have onsets, not {design.model}.")
    dataset, tasks = dataset.of_mixes(params.mixes or MIXES), design.tasks
    for split in ("train", "validate"):
        _require_labels(dataset, split, tasks)
    examples = dataset.with_repeats(params.repeats or {}).examples("train")
    unseen = [task for task in tasks if all(e.state(task) != "present" for e in examples)]
    if unseen and ((params.tasks and not origin) or len(unseen) == len(tasks)):
        raise InputError(
            f"{dataset.path}: no training track has pitches for {', '.join(unseen)}. Add such "
            "tracks, or choose other tasks."
        )
    safeguards = origin is not None and params.safeguards is not False
    for task in unseen:
        fate = "may forget" if origin and not safeguards else "cannot learn"
        log.warning("No training track has pitches for %s, so the model %s it.", task, fate)
    used = {
        example.track: [example.split, dataset.index.digests[example.track]]
        for example in dataset.examples()
        if example.split != "test"
    }
    defaults = {"batch_size": len(tasks)} | design.spec.defaults
    if safeguards:
        defaults |= _SAFEGUARDED
        defaults["learning_rate"] *= _SAFEGUARDED_RATE
    elif origin:
        defaults["learning_rate"] *= _FINE_TUNING_RATE
    facts: dict[str, Any] = {name: getattr(design, name) for name in Design.model_fields}
    facts |= {"data": fingerprint(used, {}), "start": origin.digest if origin else ""}
    facts |= {"patch_frames": _patch_frames(design, params.patch_frames), "safeguards": safeguards}
    return Plan.model_validate(defaults | params.model_dump(exclude_none=True) | facts)


def _design(dataset: Dataset, params: TrainParams) -> Design:
    spec = MODELS[params.model]
    tasks = tuple(task for task in TASKS if task in (params.tasks or spec.tasks))
    if not set(tasks) <= set(spec.possible_tasks):
        raise InputError(f"{params.model} can only learn {', '.join(spec.possible_tasks)}.")
    if params.harmonics and spec.features and spec.features.kind != "hcqt":
        raise InputError(f"{params.model} does not read an HCQT, so `harmonics` does not apply.")
    own = spec.features.harmonics if spec.features else dataset.harmonics or HARMONICS
    harmonics = params.harmonics or own
    if params.unet and spec.window and spec.window % 8:
        raise InputError(f"A U-Net does not fit in front of {params.model}.")
    sizes = params.model_dump(include={"width", "unet"})
    return _extended(Design(model=params.model, tasks=tasks, harmonics=harmonics, **sizes), params)


def _extended(design: Design, params: TrainParams) -> Design:
    onsets = design.onsets or bool(params.onsets)
    extended = design.extended or bool(params.extended) or onsets
    return design.model_copy(update={"extended": extended, "onsets": onsets})


def _inherited(design: Design, params: TrainParams) -> Design:
    design = _extended(design, params)
    for name in sorted(params.model_fields_set & Design.model_fields.keys()):
        stated, own = getattr(params, name), getattr(design, name)
        differs = set(stated) != set(own) if name == "tasks" else stated != own
        if differs:
            raise InputError(
                f"{params.start}: its `{name}` is {own}, which fine-tuning keeps, not {stated}. "
                "Leave that setting blank."
            )
    return design


def _patch_frames(design: Design, stated: int | None) -> int:
    """Rounded up to what the network can take."""
    frames = design.spec.window or stated or design.spec.defaults["patch_frames"]
    return -(-frames // design.stride) * design.stride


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
    if not any(example.knows_any(tasks) for example in examples):
        raise InputError(
            f"{dataset.path}: the {split} split has no labels for {', '.join(tasks)}. Put other "
            "tracks in it, or choose other tasks."
        )
