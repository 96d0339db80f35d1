"""A built dataset, as NumPy arrays for any framework."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from os import PathLike
from pathlib import Path
from typing import NamedTuple, Self, get_args

import numpy as np

from f0forge_pipeline.dataset.feature_store import FeatureStore
from f0forge_pipeline.dataset.index import Example, read_index
from f0forge_pipeline.dataset.sampling import Balance, Drawn, draw_evenly, draw_patches
from f0forge_pipeline.dataset.shard import dequantise, read_planes
from f0forge_pipeline.dsp.features import Features
from f0forge_pipeline.errors import InputError, suggest
from f0forge_pipeline.grid import N_BINS
from f0forge_pipeline.names import SPLITS, Mix, Split, Task


class Patch(NamedTuple):
    """A stretch of one mix, from frame ``start``. The arrays are float32.

    ``features`` is (harmonic, frequency, time) and ``targets`` is (task, frequency, time), both
    from 0 to 1. ``weights`` is (task,): 1 if the label is present or null, 0 if it is missing.
    """

    features: np.ndarray
    targets: np.ndarray
    weights: np.ndarray
    track: str
    mix: str
    start: int


class Dataset:
    """The shards of a build. ``tasks`` and ``harmonics`` name the first axis of its arrays."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path) / "shards" if (Path(path) / "shards").is_dir() else Path(path)
        self.index = read_index(self.path)
        self.tasks, self.harmonics = self.index.tasks, self.index.harmonics
        self._store: FeatureStore | None = None

    def of_mixes(self, mixes: Sequence[Mix]) -> Self:
        """The same dataset, less the other kinds of mix."""
        return self._of([example for example in self.index.examples if example.mix in mixes])

    def with_repeats(self, repeats: Mapping[str, int]) -> Self:
        """The same dataset, in which some training tracks count several times.

        A key is a track or an artist, or a pattern with ``*``. The first that fits counts.
        """
        training, counts = self.examples("train"), dict[str, int]()
        for pattern, count in repeats.items():
            named = [each.track for each in training if _is_named(each, pattern)]
            if not named:
                raise InputError(f"{self.path}: no training track or artist is {pattern!r}.")
            counts = dict.fromkeys(named, count) | counts
        extra = [each for each in training for _ in range(counts.get(each.track, 1) - 1)]
        return self._of([*self.index.examples, *extra])

    def _of(self, examples: Sequence[Example]) -> Self:
        other = copy.copy(self)
        other.index = self.index.model_copy(update={"examples": tuple(examples)})
        return other

    def with_features(self, features: Features) -> Self:
        """The same dataset for training, with features that are made if the shards lack them."""
        other = copy.copy(self)
        if features != Features("hcqt", self.harmonics):
            other._store = FeatureStore(self.path.absolute().parent, self.index, features)
            other._store.fill(self.examples("train") + self.examples("validate"))
        return other

    def examples(self, split: Split | None = None) -> list[Example]:
        """The mixes of a split, or of all."""
        if split not in (None, *SPLITS):
            raise InputError(f"There is no split {split!r}. {suggest(split, SPLITS)}")
        return [example for example in self.index.examples if split in (None, example.split)]

    def read(self, example: Example, start: int = 0, stop: int | None = None) -> Patch:
        """The frames of a mix from ``start`` to ``stop``: by default, all."""
        start, stop, _ = slice(start, stop).indices(example.frames)
        planes = self._planes(example, start, max(start, stop))
        return self._patch(Drawn(example, start, planes, 0), planes.shape[2], self.tasks)

    def patches(
        self,
        split: Split | None = "train",
        *,
        tasks: Sequence[Task] | None = None,
        frames: int = 50,
        seed: int | Sequence[int] = 0,
        balance: Balance = "tasks",
    ) -> Iterator[Patch]:
        """An endless stream of shuffled patches, drawn for each of ``tasks`` in turn.

        So any run of as many patches as there are tasks has a label for each task that has any.
        With ``balance="time"``, every labelled second is as likely as any other instead.
        """
        tasks = tuple(tasks or self.tasks)
        for task in set(tasks) - set(self.tasks):
            raise InputError(f"There is no task {task!r}. {suggest(task, self.tasks)}")
        examples = self.examples(split)
        if balance not in get_args(Balance):
            raise InputError(f"balance={balance!r}. {suggest(balance, get_args(Balance))}")
        if frames < 1:
            raise InputError(f"frames={frames}: give 1 or more.")
        if all(example.labels[task] == "missing" for example in examples for task in tasks):
            raise InputError(
                f"{self.path}: the split {split} has no labels for {', '.join(tasks)}."
            )
        draw = draw_evenly if balance == "time" else draw_patches
        drawn = draw(examples, tasks, self._planes, frames, np.random.default_rng(seed))
        return (self._patch(each, frames, tasks) for each in drawn)

    def _patch(self, drawn: Drawn, n_frames: int, tasks: Sequence[Task]) -> Patch:
        example, n = drawn.example, len(self.harmonics)
        rows = np.array([n + self.tasks.index(task) for task in tasks])
        targets = dequantise(drawn.planes, rows, drawn.offset, n_frames)
        if self._store:
            features = self._store.read(example, drawn.start, n_frames)
        else:
            features = dequantise(drawn.planes, np.arange(n), drawn.offset, n_frames)
        weights = np.array([example.labels[task] != "missing" for task in tasks], np.float32)
        return Patch(features, targets, weights, example.track, example.mix, drawn.start)

    def _planes(self, example: Example, start: int, stop: int) -> np.ndarray:
        shard = self.path / example.track
        shape = (len(self.harmonics) + len(self.tasks), N_BINS, example.frames)
        try:
            return read_planes(shard / example.mix, shape, start, stop)
        except (OSError, RuntimeError, ValueError) as error:
            raise InputError(
                f"{shard}: this shard is damaged ({error}). Delete it and build again."
            ) from None


def _is_named(example: Example, pattern: str) -> bool:
    names = (example.track, example.artist)
    return pattern in names or any(fnmatchcase(name, pattern) for name in names)


def open_dataset(path: str | PathLike[str]) -> Dataset:
    """Open a build's folder, or the ``shards`` folder in it."""
    return Dataset(path)
