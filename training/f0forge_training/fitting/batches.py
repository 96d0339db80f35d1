"""Batches as NumPy arrays, made on every core.

One thread draws the patches, in order. Each batch is then filled by one of several threads, from
a seed of its own, so the stream is the same however many there are.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import count, cycle, islice

import numba
import numpy as np

from f0forge_pipeline.cores import usable_cores
from f0forge_pipeline.dataset.block import Block, task_rows
from f0forge_pipeline.dataset.reader import Dataset
from f0forge_pipeline.dataset.sampling import Drawn
from f0forge_pipeline.grid import N_BINS, N_SEMITONES, ONSET_FRAMES
from f0forge_pipeline.names import Split
from f0forge_training.fitting.array_pool import ArrayPool
from f0forge_training.fitting.onset_targets import fill_onset_targets
from f0forge_training.fitting.replay import replayed_patches
from f0forge_training.fitting.variation import MOST_STRETCH, Variation, draw_variation
from f0forge_training.plan import Plan

_ORIGINALS_IN_A_ROW = 3
_MOST_THREADS = 16

Batch = dict[str, np.ndarray]


class Batches:
    """A batch has the arrays of ``layout``. A patch has weight for a task if any of it is known.

    ``pieces`` are the features that a training with safeguards replays.
    """

    def __init__(
        self, dataset: Dataset, plan: Plan, split: Split, pieces: Sequence[np.ndarray] = ()
    ) -> None:
        self._dataset, self._plan, self._split, self._pieces = dataset, plan, split, pieces
        self._kind, self._rows = plan.features, task_rows(plan.tasks)
        self._is_varied = plan.augment and split == "train"
        frames, patches = plan.patch_frames, (plan.batch_size, len(plan.tasks))
        self._length = math.ceil(frames * MOST_STRETCH) if self._is_varied else frames

        features = (plan.batch_size, *self._kind.shape, frames)
        self.layout: dict[str, tuple[tuple[int, ...], type]] = {
            "features": (features, np.float32),
            "targets": ((*patches, N_BINS, frames), np.float32),
            "weights": (patches, np.float32),
            "mask": ((*patches, N_BINS, frames), np.bool_),
        }
        if plan.onsets:
            self.layout["onsets"] = ((*patches, N_SEMITONES, frames // ONSET_FRAMES), np.float32)
        if pieces:
            self.layout["replayed"] = (features, np.float32)
        self._pools = {name: ArrayPool(*layout) for name, layout in self.layout.items()}

    def stream(self, seed: Sequence[int]) -> Iterator[Batch]:
        draws, n_threads = self._draws(seed), min(usable_cores(), _MOST_THREADS)
        pool, running = ThreadPoolExecutor(n_threads), deque[Future[Batch]]()
        try:
            for number in count():
                patches = list(islice(draws, self._plan.batch_size))
                running.append(pool.submit(self._batch, patches, [*seed, 1, number]))
                if len(running) > n_threads:
                    yield running.popleft().result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def _draws(self, seed: Sequence[int]) -> Iterator[Drawn]:
        """With safeguards, original mixes prevail: they are the music to get better at."""
        plan, split = self._plan, self._split

        def drawn(dataset: Dataset, seed: Sequence[int]) -> Iterator[Drawn]:
            return dataset.draws(
                split,
                plan.tasks,
                frames=self._length,
                seed=seed,
                balance=plan.balance,
                onsets=plan.onsets,
                in_passes=split == "train",  # validation has few patches, so each is read apart
            )

        draws, originals = drawn(self._dataset, seed), self._dataset.of_mixes(["orig"])
        has_originals = any(each.knows_any(plan.tasks) for each in originals.examples(split))
        if not (plan.safeguards and has_originals):
            return draws
        sources = [drawn(originals, [*seed, 3])] * _ORIGINALS_IN_A_ROW + [draws]
        return map(next, cycle(sources))

    def _batch(self, patches: list[Drawn], seed: list[int]) -> Batch:
        rng = np.random.default_rng(seed)
        batch = {name: pool.empty() for name, pool in self._pools.items()}
        blocks = [drawn.planes.result() for drawn in patches]
        # All of the Python first: between the kernels, which empty the caches, it is far slower.
        variations = [
            draw_variation(self._kind, rng) if self._is_varied else Variation() for _ in patches
        ]
        labelled = [block.is_labelled(self._rows) for block in blocks]
        for number, drawn in enumerate(patches):
            places = {name: array[number] for name, array in batch.items()}
            self._fill(places, blocks[number], drawn.offset, variations[number], labelled[number])
        replayed = replayed_patches(self._pieces, self._plan, rng)
        for place in batch.get("replayed", ()):
            place[:] = next(replayed)
        return batch

    def _fill(
        self, out: Batch, block: Block, offset: int, variation: Variation, is_labelled: np.ndarray
    ) -> None:
        """One patch, straight from the block's bytes."""
        rows, n_frames = self._rows, self._plan.patch_frames
        frames = offset + variation.frames(self._length, n_frames)
        variation.vary_features(block.features, frames, self._kind, out["features"])
        variation.move_targets(block.targets, rows, frames, out["targets"], block.has_pitch)
        if block.unknown is None:
            out["mask"][:] = is_labelled[:, None, None]
            out["weights"][:] = is_labelled
        else:
            unknown = variation.moved_mask(block.unknown, frames)
            _fill_mask(unknown, rows, is_labelled, out["mask"], out["weights"])
        if block.onsets is not None:
            notes = block.onsets.notes.copy()
            notes[:, 1] += variation.shift
            notes[:, 2] = variation.moved_frames(notes[:, 2] - offset, self._length, n_frames)
            unknown = variation.moved_mask(block.onsets.unknown, frames)
            fill_onset_targets(notes, unknown, rows, out["onsets"])


@numba.njit(cache=True, nogil=True)
def _fill_mask(
    unknown: np.ndarray,
    rows: np.ndarray,
    is_labelled: np.ndarray,
    mask: np.ndarray,
    weights: np.ndarray,
) -> None:
    """From a block's plane of bits."""
    bits = unknown.reshape(-1)
    for plane, row in enumerate(rows):
        known, bit = mask[plane].reshape(-1), np.uint8(1 << row)
        if is_labelled[plane]:
            for cell in range(len(bits)):
                known[cell] = not bits[cell] & bit
        else:
            known[:] = False
        weights[plane] = is_labelled[plane] and known.any()
