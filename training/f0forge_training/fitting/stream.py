"""Batches of patches as tf.data streams. Each worker draws its own."""

from collections.abc import Iterator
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
        """Not from a generator: TensorFlow would copy each batch while it holds the GIL, and make
        the allocator hand all freed memory back to the kernel.
        """
        shapes, types = zip(*batches.layout.values(), strict=True)
        stream: Iterator[Batch]

        def arrays(number: int) -> list[Any]:
            """Whether the batch could be read, and then its arrays."""
            nonlocal stream
            if number == 0:
                stream = batches.stream(seed)
            try:
                return [True, *next(stream).values()]
            except InputError as error:
                self.error = error
                return [False, *(np.empty(0, dtype) for dtype in types)]

        def read(number: Any) -> tuple:
            return tuple(tf.numpy_function(arrays, [number], [tf.bool, *map(tf.as_dtype, types)]))

        def by_name(_: Any, *values: Any) -> dict[str, Any]:
            return dict(zip(batches.layout, map(tf.ensure_shape, values, shapes), strict=True))

        results = tf.data.Dataset.counter().map(read)
        return results.take_while(lambda is_read, *_: tf.ensure_shape(is_read, ())).map(by_name)


def _without_masks(batch: dict[str, Any]) -> tuple:
    weights = tf.cast(tf.reduce_all(batch["mask"], axis=(2, 3)), tf.float32)
    return batch["features"], batch["targets"], weights
