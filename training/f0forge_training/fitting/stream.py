"""Batches of patches as tf.data streams. Each worker draws its own."""

from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np
import tensorflow as tf

from f0forge_pipeline.dataset.reader import Dataset
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.names import Split
from f0forge_training.fitting.batches import Batch, Batches
from f0forge_training.fitting.replay import replay_pieces
from f0forge_training.plan import Plan


class Streams:
    """A batch unpacks as (features, targets, weights), with weight 0 for a partly unknown task.

    With ``masks`` it is a dictionary of all that ``Batches`` gives, in which such a task counts.
    ``error`` keeps a reading error, which TensorFlow would bury in a trace of its own.
    """

    def __init__(self, dataset: Dataset, plan: Plan, strategy: Any, *, masks: bool = False) -> None:
        self._dataset, self._plan = dataset.with_repeats(plan.repeats), plan
        self._strategy, self._has_masks = strategy, masks
        self._pieces = replay_pieces(plan) if plan.safeguards and masks else []
        self.error: InputError | None = None

    def training(self, first_step: int) -> Iterator:
        """A resumed run goes on with new patches, not the first ones again."""
        return iter(self._distributed("train", first_step, n_steps=None))

    def validation(self) -> Any:
        """The same patches in every epoch, so that epochs can be compared."""
        return self._distributed("validate", 0, n_steps=self._plan.validation_steps)

    def _distributed(self, split: Split, first_step: int, n_steps: int | None) -> Any:
        batches = Batches(
            self._dataset, self._plan, split, self._pieces if split == "train" else ()
        )

        def for_worker(context: Any) -> Any:
            seed = [self._plan.seed, context.input_pipeline_id, first_step]
            devices = context.num_replicas_in_sync // context.num_input_pipelines
            stream = self._tensors(batches, seed)
            if not self._has_masks:
                stream = stream.map(_without_masks)
            return (stream.take(n_steps * devices) if n_steps else stream).prefetch(2 * devices)

        return self._strategy.distribute_datasets_from_function(for_worker)

    def _tensors(self, batches: Batches, seed: list[int]) -> Any:
        """What a generator yields is copied, by one thread that holds the GIL. What a NumPy
        function returns is not. So the generator only yields the keys of finished batches.
        """
        finished: dict[int, Batch] = {}
        numbers = count()

        def keys() -> Iterator[int]:
            try:
                for batch in batches.stream(seed):
                    key = next(numbers)
                    finished[key] = batch
                    yield key
            except InputError as error:
                self.error = error

        def arrays(key: int) -> list[np.ndarray]:
            return list(finished.pop(key).values())

        def tensors(key: Any) -> dict[str, Any]:
            shapes, types = zip(*batches.layout.values(), strict=True)
            values = tf.numpy_function(arrays, [key], list(map(tf.as_dtype, types)))
            return dict(zip(batches.layout, map(tf.ensure_shape, values, shapes), strict=True))

        signature = tf.TensorSpec((), tf.int64)
        return tf.data.Dataset.from_generator(keys, output_signature=signature).map(tensors)


def _without_masks(batch: dict[str, Any]) -> tuple:
    weights = tf.cast(tf.reduce_all(batch["mask"], axis=(2, 3)), tf.float32)
    return batch["features"], batch["targets"], weights
