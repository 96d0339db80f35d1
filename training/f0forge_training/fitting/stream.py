"""Batches of patches as tf.data streams. Each worker draws its own."""

import math
from collections.abc import Iterator
from itertools import cycle, islice
from typing import Any

import numpy as np
import tensorflow as tf

from f0forge_pipeline.dataset.patch import Patch
from f0forge_pipeline.dataset.reader import Dataset
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.grid import N_BINS, N_SEMITONES, ONSET_FRAMES
from f0forge_pipeline.names import Split
from f0forge_training.fitting.augment import MOST_STRETCH, augment
from f0forge_training.fitting.onsets import onset_targets
from f0forge_training.fitting.replay import replay_pieces, replayed_patches
from f0forge_training.plan import Plan

_ORIGINALS_IN_A_ROW = 3


class Streams:
    """``error`` keeps a reading error, which TensorFlow would bury in a trace of its own."""

    def __init__(self, dataset: Dataset, plan: Plan, strategy: Any) -> None:
        self._dataset, self._plan = dataset.with_repeats(plan.repeats), plan
        self._strategy = strategy
        self._pieces = replay_pieces(plan) if plan.safeguards else []
        self.error: InputError | None = None

    def training(self, first_step: int) -> Iterator:
        """A resumed run goes on with new patches, not the first ones again."""
        return iter(self._distributed("train", first_step, n_steps=None))

    def validation(self) -> Any:
        """The same patches in every epoch, so that epochs can be compared."""
        return self._distributed("validate", 0, n_steps=self._plan.validation_steps)

    def _distributed(self, split: Split, first_step: int, n_steps: int | None) -> Any:
        def for_worker(context: Any) -> Any:
            seed = [self._plan.seed, context.input_pipeline_id, first_step]
            devices = context.num_replicas_in_sync // context.num_input_pipelines
            stream = tf.data.Dataset.from_generator(
                lambda: self._batches(split, seed), output_signature=self._signature(split)
            )
            return (stream.take(n_steps * devices) if n_steps else stream).prefetch(2 * devices)

        return self._strategy.distribute_datasets_from_function(for_worker)

    def _batches(self, split: Split, seed: list[int]) -> Iterator[dict[str, np.ndarray]]:
        plan, frames = self._plan, self._plan.patch_frames
        is_varied = plan.augment and split == "train"
        length = math.ceil(frames * MOST_STRETCH) if is_varied else frames
        patches = self._patches(split, length, seed)
        if is_varied:
            features, rng = plan.features, np.random.default_rng([*seed, 1])
            patches = (augment(patch, frames, features, rng) for patch in patches)
        replayed = replayed_patches(self._pieces, plan, np.random.default_rng([*seed, 2]))
        try:
            while True:
                batch = _stacked(list(islice(patches, plan.batch_size)))
                if self._replays(split):
                    batch["replayed"] = np.stack(list(islice(replayed, plan.batch_size)))
                yield batch
        except InputError as error:
            self.error = error

    def _patches(self, split: Split, frames: int, seed: list[int]) -> Iterator[Patch]:
        """With safeguards, original mixes prevail: they are the music to get better at."""
        plan = self._plan

        def drawn(dataset: Dataset, seed: list[int]) -> Iterator[Patch]:
            options = plan.model_dump(include={"tasks", "balance", "onsets"})
            return dataset.patches(split, frames=frames, seed=seed, **options)

        patches, originals = drawn(self._dataset, seed), self._dataset.of_mixes(["orig"])
        has_originals = any(each.knows_any(plan.tasks) for each in originals.examples(split))
        if not (plan.safeguards and has_originals):
            return patches
        sources = [drawn(originals, [*seed, 3])] * _ORIGINALS_IN_A_ROW + [patches]
        return map(next, cycle(sources))

    def _replays(self, split: Split) -> bool:
        return self._plan.safeguards and split == "train"

    def _signature(self, split: Split) -> dict[str, tf.TensorSpec]:
        plan = self._plan
        size, n_tasks, frames = plan.batch_size, len(plan.tasks), plan.patch_frames
        features, targets = (size, *plan.features.shape, frames), (size, n_tasks, N_BINS, frames)
        shapes = {"features": features, "targets": targets, "weights": (size, n_tasks)}
        if plan.onsets:
            shapes["onsets"] = (size, n_tasks, N_SEMITONES, frames // ONSET_FRAMES)
        if self._replays(split):
            shapes["replayed"] = features
        floats = {name: tf.TensorSpec(shape, tf.float32) for name, shape in shapes.items()}
        return floats | {"mask": tf.TensorSpec(targets, tf.bool)}


def _stacked(patches: list[Patch]) -> dict[str, np.ndarray]:
    """A patch counts for a task if any of it is known."""
    masks = np.stack([patch.mask for patch in patches])
    batch = {
        "features": np.stack([patch.features for patch in patches]),
        "targets": np.stack([patch.targets for patch in patches]),
        "weights": np.asarray(masks.any(axis=(2, 3)), np.float32),
        "mask": masks,
    }
    onsets = [
        onset_targets(patch.onsets, patch.onset_mask)
        for patch in patches
        if patch.onsets is not None and patch.onset_mask is not None
    ]
    if onsets:
        batch["onsets"] = np.stack(onsets)
    return batch
