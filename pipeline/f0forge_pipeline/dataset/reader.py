"""A built dataset, as NumPy arrays for any framework."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Self, get_args

import numpy as np

from f0forge_pipeline.config.params import ClusterParams
from f0forge_pipeline.dataset.block import Block, onsets_without_notes, stored_onsets, task_rows
from f0forge_pipeline.dataset.features import FeatureArrays
from f0forge_pipeline.dataset.index import Example, read_index
from f0forge_pipeline.dataset.patch import Patch
from f0forge_pipeline.dataset.read_ahead import read_ahead
from f0forge_pipeline.dataset.sampling import (
    Balance,
    Drawn,
    draw_evenly,
    draw_in_passes,
    draw_patches,
)
from f0forge_pipeline.dataset.shard import ONSETS, UNKNOWN, read_array
from f0forge_pipeline.dsp.features import Features
from f0forge_pipeline.errors import InputError, suggest
from f0forge_pipeline.grid import N_BINS
from f0forge_pipeline.names import SPLITS, Mix, Split, Task


class Dataset:
    """The shards of a build. ``open_dataset`` gives one.

    Attributes
    ----------
    tasks : tuple of str
        The tasks, in the order of the targets' first axis.
    harmonics : tuple of float
        Those of the stored HCQT, in the order of the features' first axis. A dataset that was
        built for a model with other features has none, and gives those.
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path) / "shards" if (Path(path) / "shards").is_dir() else Path(path)
        self.index = read_index(self.path)
        self.tasks, self.harmonics = self.index.tasks, self.index.harmonics
        self._features: FeatureArrays | None = None
        if self.index.features and not self.harmonics:
            stored = Features.named(self.index.features[0])
            self._features = FeatureArrays(self.path, self.index, stored)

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

    def with_features(self, features: Features, where: ClusterParams | None = None) -> Self:
        """The same dataset, giving these features. Shards that lack them get them from the mixes.

        That work runs on the cluster ``where``, or by default on threads of this process.
        """
        other = copy.copy(self)
        other._features = None
        if features != Features("hcqt", self.harmonics):
            other._features = FeatureArrays(self.path, self.index, features)
            other._features.fill(self.examples(), where)
        return other

    def examples(self, split: Split | None = None) -> list[Example]:
        """List the mixes of a split.

        Parameters
        ----------
        split : {"train", "validate", "test"}, optional
            By default, all three.

        Returns
        -------
        list of Example
            Each has a ``track``, ``mix``, ``artist``, ``split``, ``frames`` and ``labels``.

        Raises
        ------
        InputError
            If there is no such split.
        """
        if split not in (None, *SPLITS):
            raise InputError(f"There is no split {split!r}. {suggest(split, SPLITS)}")
        return [example for example in self.index.examples if split in (None, example.split)]

    def read(
        self, example: Example, start: int = 0, stop: int | None = None, *, onsets: bool = False
    ) -> Patch:
        """Read a stretch of one mix.

        Parameters
        ----------
        example : Example
            One of ``examples()``.
        start, stop : int
            Frames, as in a slice. By default, the whole mix.
        onsets : bool
            Whether to read the notes' onsets too.

        Returns
        -------
        Patch
            With a target for each of ``tasks``.

        Raises
        ------
        InputError
            If the shard is damaged.
        """
        start, stop, _ = slice(start, stop).indices(example.frames)
        stop = max(start, stop)
        block = self._block(example, start, stop, tasks=self.tasks, onsets=onsets)
        return block.patch(0, stop - start, task_rows(self.tasks))

    def patches(
        self,
        split: Split | None = "train",
        *,
        tasks: Sequence[Task] | None = None,
        frames: int = 50,
        seed: int | Sequence[int] = 0,
        balance: Balance = "tasks",
        onsets: bool = False,
    ) -> Iterator[Patch]:
        """Draw an endless stream of shuffled patches.

        Parameters
        ----------
        split : {"train", "validate", "test"} or None
            None draws from all three.
        tasks : sequence of str, optional
            The tasks to give targets for, in this order. By default, all six.
        frames : int
            The length of each patch.
        seed : int or sequence of int
            The same seed gives the same stream.
        balance : {"tasks", "time"}
            With "tasks", patches are drawn for each task in turn, from the mixes that are labelled
            for it. With "time", every labelled second is as likely as any other.
        onsets : bool
            Whether to read the notes' onsets too.

        Returns
        -------
        iterator of Patch

        Raises
        ------
        InputError
            If an argument is not valid, the split has no labels for the tasks, or a shard is
            damaged.
        """
        tasks = tuple(tasks or self.tasks)
        draws = self.draws(split, tasks, frames=frames, seed=seed, balance=balance, onsets=onsets)
        rows = task_rows(tasks)
        return (each.planes.result().patch(each.offset, frames, rows) for each in draws)

    def draws(
        self,
        split: Split | None,
        tasks: Sequence[Task],
        *,
        frames: int,
        seed: int | Sequence[int],
        balance: Balance,
        onsets: bool,
        in_passes: bool = False,
    ) -> Iterator[Drawn]:
        """As ``patches``, before they are cut from their blocks, which threads are still reading.

        ``in_passes`` makes the balance "time" cut several patches from each block too.
        """
        for task in tasks:
            if task not in self.tasks:
                raise InputError(f"There is no task {task!r}. {suggest(task, self.tasks)}")
        examples = self.examples(split)
        if balance not in get_args(Balance):
            raise InputError(f"balance={balance!r}. {suggest(balance, get_args(Balance))}")
        if frames < 1:
            raise InputError(f"frames={frames}: give 1 or more.")
        if not any(example.knows_any(tasks) for example in examples):
            raise InputError(
                f"{self.path}: the split {split} has no labels for {', '.join(tasks)}."
            )
        draw = draw_patches
        if balance == "time":
            draw = draw_in_passes if in_passes else draw_evenly
        rng = np.random.default_rng(seed)
        return read_ahead(
            lambda request: draw(examples, tasks, request, frames, rng),
            partial(self._block, tasks=tasks, onsets=onsets),
        )

    def _block(
        self, example: Example, start: int, stop: int, *, tasks: Sequence[Task], onsets: bool
    ) -> Block:
        n_harmonics = len(self.harmonics)
        planes = self._read(example, "", n_harmonics + len(self.tasks), start, stop)
        features, targets = planes[:n_harmonics], planes[n_harmonics:]
        if self._features:
            features = self._features.planes(example, start, stop)
            targets = targets.copy() if n_harmonics else targets  # frees the HCQT
        unknown = notes = None
        if set(example.partial) & set(tasks):
            unknown = self._read(example, f"{UNKNOWN}/", 1, start, stop)
        if onsets and example.with_notes:
            notes = stored_onsets(self._read(example, f"{ONSETS}/", len(self.tasks), start, stop))
        elif onsets:
            notes = onsets_without_notes(example, stop - start)
        return Block(example, start, features, targets, unknown, notes, targets.max(axis=2) > 0)

    def _read(
        self, example: Example, group: str, n_planes: int, start: int, stop: int
    ) -> np.ndarray:
        shape = (n_planes, N_BINS, example.frames)
        return read_array(self.path / example.track, group + example.mix, shape, start, stop)


def _is_named(example: Example, pattern: str) -> bool:
    names = (example.track, example.artist)
    return pattern in names or any(fnmatchcase(name, pattern) for name in names)


def open_dataset(path: str | PathLike[str]) -> Dataset:
    """Open the shards of a build, to read them as NumPy arrays in any framework.

    Parameters
    ----------
    path : str or path
        A build's folder, or its ``shards`` folder.

    Returns
    -------
    Dataset
        Its ``patches`` draws training examples, and its ``read`` gives a whole mix.

    Raises
    ------
    InputError
        If the folder holds no finished dataset, or one from a later release.

    Examples
    --------
    >>> dataset = f0forge.open_dataset("build")
    >>> patch = next(dataset.patches("train", tasks=["melody", "vocal"], frames=20))
    >>> patch.features.shape, patch.targets.shape, patch.mask.shape
    ((5, 360, 20), (2, 360, 20), (2, 360, 20))
    """
    return Dataset(path)
