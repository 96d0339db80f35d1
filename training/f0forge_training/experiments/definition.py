"""An experiment's file, and the trainings that it stands for. See docs/experiments.md."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field, NonNegativeInt

from f0forge_pipeline.config.schema import Record, read_yaml, validate
from f0forge_pipeline.dataset.reader import Dataset
from f0forge_pipeline.errors import InputError, check_written_version
from f0forge_pipeline.labels.source import File
from f0forge_pipeline.runner.fingerprint import fingerprint
from f0forge_training.params import TrainParams
from f0forge_training.plan import Plan, make_plan
from f0forge_training.starting import find_start

VERSION = 1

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
    """

    version: int = VERSION
    question: str = ""
    measure: Literal["average_precision"] | None = None
    dataset: File = Field(Path("build"), validate_default=True)
    test: tuple[File, ...] = ()
    seeds: tuple[NonNegativeInt, ...] = Field((0, 1, 2), min_length=1)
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
        unused = {name for name in ("extended", "repeats") if not getattr(self.plan, name)}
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


def plan_trainings(experiment: Experiment, source: Path) -> list[Training]:
    """Every one is checked against the dataset before any starts."""
    dataset, trainings = Dataset(experiment.dataset), []
    for seed in dict.fromkeys(experiment.seeds):
        for condition, parts in experiment.conditions.items():
            place = f"{source}: conditions.{condition}"
            planned = [
                _plan(experiment.train | part | {"seed": seed}, dataset, place) for part in parts
            ]
            _require_distinct_tasks([plan for _, plan in planned], place)
            trainings += [Training(condition, *each) for each in planned]
    return trainings


def _plan(settings: Settings, dataset: Dataset, place: str) -> tuple[TrainParams, Plan]:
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
