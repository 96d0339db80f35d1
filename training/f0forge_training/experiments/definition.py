"""An experiment's file, and the trainings that it stands for. See docs/experiments.md."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field, NonNegativeInt

from f0forge_pipeline.config.schema import Record, read_yaml, validate
from f0forge_pipeline.corpus.manifest import Id
from f0forge_pipeline.dataset.reader import Dataset
from f0forge_pipeline.errors import InputError, check_written_version
from f0forge_pipeline.labels.source import File
from f0forge_pipeline.runner.fingerprint import fingerprint
from f0forge_training.params import TrainParams
from f0forge_training.plan import Plan, make_plan
from f0forge_training.starting import find_start

VERSION = 2
DEFAULT_OUT = Path("runs/experiments")

Settings = dict[str, Any]
Trainings = Annotated[
    tuple[Settings, ...],
    BeforeValidator(lambda value: value if isinstance(value, list) else [value or {}]),
    Field(min_length=1),
]


class Experiment(Record):
    """Each condition is one training, or several that share out the tasks. The others, and the
    ``baselines``, are compared with the first: by default, by F1 or overall accuracy.
    Paths start from the working folder.

    A condition may name its own ``dataset``: a folder, or one of the ``builds``. Those are made
    from settings as in params.yaml, laid over the ones that they share in ``build``.
    """

    version: int = VERSION
    question: str = ""
    measure: Literal["average_precision"] | None = None
    dataset: File = Field(Path("build"), validate_default=True)
    test: tuple[File, ...] = ()
    seeds: tuple[NonNegativeInt, ...] = Field((0, 1, 2), min_length=1)
    build: Settings = Field(default_factory=dict)
    builds: dict[Id, Settings | None] = Field(default_factory=dict)
    train: Settings = Field(default_factory=dict)
    conditions: dict[str, Trainings] = Field(min_length=1)
    baselines: dict[str, File] = Field(default_factory=dict)


class Training(NamedTuple):
    condition: str
    params: TrainParams
    plan: Plan

    @property
    def name(self) -> str:
        """The same for the same plan, so experiments share their common trainings."""
        # Left out when unused, so that runs from before these settings keep their folders.
        later = ("extended", "onsets", "pooled_thresholds", "repeats", "safeguards")
        unused = {name for name in later if not getattr(self.plan, name)}
        facts = self.plan.model_dump(exclude=unused)
        return f"{self.plan.model}-{fingerprint(facts, {})[:12]}"


def read_experiment(path: Path, overrides: Mapping[str, Any]) -> Experiment:
    """A mapping in ``overrides`` is laid over the file's; any other value replaces the file's."""
    data = read_yaml(path)
    check_written_version(path, "experiment", data, VERSION)
    for key, value in overrides.items():
        if value:
            below = data.get(key)
            data[key] = below | value if isinstance(below, dict) else value
    experiment = validate(Experiment, data, source=path)
    if both := experiment.conditions.keys() & experiment.baselines.keys():
        raise InputError(f"{path}: {both.pop()!r} names both a condition and a baseline.")
    if experiment.measure and experiment.baselines:
        raise InputError(f"{path}: baselines have no salience, so no {experiment.measure}.")
    return experiment


def plan_trainings(experiment: Experiment, source: Path, out: Path = DEFAULT_OUT) -> list[Training]:
    """Every one is checked against its dataset before any starts."""
    open_dataset, trainings = cache(Dataset), []
    for seed in dict.fromkeys(experiment.seeds):
        for condition, parts in experiment.conditions.items():
            place = f"{source}: conditions.{condition}"
            dataset = open_dataset(dataset_of(experiment, condition, out))
            planned = [
                _plan(experiment.train | part | {"seed": seed}, dataset, place) for part in parts
            ]
            _require_distinct_tasks([plan for _, plan in planned], place)
            trainings += [Training(condition, *each) for each in planned]
    return trainings


def dataset_of(experiment: Experiment, condition: str, out: Path) -> Path:
    """The folder that a condition trains on. ``out`` is the experiment's own."""
    stated = {str(part.get("dataset") or "") for part in experiment.conditions[condition]}
    if len(stated) > 1:
        raise InputError(f"conditions.{condition}: its trainings must share one dataset.")
    name = stated.pop()
    if name in experiment.builds:
        return build_folder(name, out)
    return Path(name) if name else experiment.dataset


def build_folder(name: str, out: Path) -> Path:
    return out / "builds" / name


def _plan(settings: Settings, dataset: Dataset, place: str) -> tuple[TrainParams, Plan]:
    settings = {name: value for name, value in settings.items() if name != "dataset"}
    params = validate(TrainParams, settings, source=place)
    try:
        start = find_start(params)
        return params, make_plan(dataset, params, start.origin if start else None)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _require_distinct_tasks(plans: Sequence[Plan], place: str) -> None:
    tasks = [task for plan in plans for task in plan.tasks]
    if len(set(tasks)) < len(tasks):
        raise InputError(f"{place}: two of its trainings have the same task. Give each its own.")
