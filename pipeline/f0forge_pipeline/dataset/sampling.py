"""Draws shuffled, task-balanced patches from a dataset of any size, in bounded memory.

A read costs far more than a patch, so blocks are read into a pool, and each gives several patches
at random moments before another takes its place.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any, Literal, NamedTuple

import numpy as np

from f0forge_pipeline.dataset.index import Example
from f0forge_pipeline.dataset.shard import CHUNK_FRAMES
from f0forge_pipeline.names import MIXES, TASKS, Mix, Task

_POOL_BLOCKS = 144  # about 170 MB, shared among the tasks
_PATCHES_PER_BLOCK = 20
_PATCHES_PER_PASS = 6  # from each block of CHUNK_FRAMES starts

Balance = Literal["tasks", "time"]
Reader = Callable[[Example, int, int], Any]


class Drawn(NamedTuple):
    """A patch that starts at frame ``start`` of a mix, which is frame ``offset`` of ``planes``.

    That is whatever the reader gave for the block.
    """

    example: Example
    start: int
    planes: Any
    offset: int


@dataclass
class _Block:
    """Its patches start between frames ``first`` and ``last`` of the mix."""

    example: Example
    first: int
    last: int
    planes: Any
    uses_left: int


def draw_patches(
    examples: Sequence[Example],
    tasks: Sequence[Task],
    read: Reader,
    frames: int,
    rng: np.random.Generator,
) -> Iterator[Drawn]:
    by_task = [_sources(examples, task) for task in tasks]
    sources = [groups for groups in by_task if groups]
    pools = [_pool(groups, read, frames, _POOL_BLOCKS // len(sources), rng) for groups in sources]
    return (next(pool) for pool in cycle(pools))


def draw_evenly(
    examples: Sequence[Example],
    tasks: Sequence[Task],
    read: Reader,
    frames: int,
    rng: np.random.Generator,
) -> Iterator[Drawn]:
    """Every labelled second is as likely as any other. Each patch is read by itself, which suits
    long ones.
    """
    known = _distinct([each for each in examples if each.knows_any(tasks)])
    ends = np.cumsum([example.frames for example in known])
    while True:
        example = known[np.searchsorted(ends, rng.integers(ends[-1]), "right")]
        start = int(rng.integers(max(example.frames - frames, 0) + 1))
        yield Drawn(example, start, read(example, start, start + frames), 0)


def draw_in_passes(
    examples: Sequence[Example],
    tasks: Sequence[Task],
    read: Reader,
    frames: int,
    rng: np.random.Generator,
) -> Iterator[Drawn]:
    """Each patch is as likely as in ``draw_evenly``, but a block that is read gives several.

    A pass takes every block once, in a random order, so a training still sees all of its data.
    """
    known = _distinct([each for each in examples if each.knows_any(tasks)])
    lengths = np.array([example.frames for example in known])
    n_starts = np.maximum(lengths - frames, 0) + 1
    n_blocks = -(-n_starts // CHUNK_FRAMES)
    owners = np.repeat(np.arange(len(known)), n_blocks)
    firsts = (np.arange(len(owners)) - (np.cumsum(n_blocks) - n_blocks)[owners]) * CHUNK_FRAMES
    sizes = np.minimum(n_starts[owners] - firsts, CHUNK_FRAMES)
    mean_uses = _PATCHES_PER_PASS * (lengths / n_starts)[owners] * sizes / CHUNK_FRAMES

    def blocks() -> Iterator[_Block]:
        while True:
            for number in rng.permutation(len(owners)):
                uses = int(mean_uses[number] + rng.random())  # rounded up or down, without bias
                if uses:
                    example, first = known[owners[number]], int(firsts[number])
                    last = first + int(sizes[number]) - 1
                    yield _Block(example, first, last, read(example, first, last + frames), uses)

    return _shuffled(blocks().__next__, _POOL_BLOCKS, rng)


def _distinct(examples: Sequence[Example]) -> list[Example]:
    """Of a track's mixes that are the same audio, as a solo's are, the best labelled one."""
    best: dict[tuple[str, str], Mix] = {}
    for each in sorted(examples, key=lambda e: sum(e.state(task) != "missing" for task in TASKS)):
        best[each.track, each.audio] = each.mix
    return [each for each in examples if not each.audio or best[each.track, each.audio] == each.mix]


def _sources(examples: Sequence[Example], task: Task) -> list[list[Example]]:
    """The examples labelled for a task, by kind of mix.

    Kinds in which the task is only ever null, as the guitar is in RMX, would waste its turn.
    """
    known = [example for example in examples if example.state(task) != "missing"]
    groups = [[example for example in known if example.mix == mix] for mix in MIXES]
    with_pitches = [group for group in groups if any(e.state(task) == "present" for e in group)]
    return with_pitches or [group for group in groups if group]


def _pool(
    groups: list[list[Example]], read: Reader, frames: int, size: int, rng: np.random.Generator
) -> Iterator[Drawn]:
    """Kinds of mix are equally likely, then tracks, then the frames that a patch can start on."""

    def new_block() -> _Block:
        group = groups[rng.integers(len(groups))]
        example = group[rng.integers(len(group))]
        n_starts = max(example.frames - frames, 0) + 1
        first = int(rng.integers(n_starts)) // CHUNK_FRAMES * CHUNK_FRAMES
        last = min(first + CHUNK_FRAMES, n_starts) - 1
        return _Block(example, first, last, read(example, first, last + frames), _PATCHES_PER_BLOCK)

    return _shuffled(new_block, size, rng)


def _shuffled(
    new_block: Callable[[], _Block], size: int, rng: np.random.Generator
) -> Iterator[Drawn]:
    """Patches from a pool of ``size`` blocks."""
    blocks: dict[int, _Block] = {}
    while True:
        slot = int(rng.integers(size))
        if slot not in blocks or not blocks[slot].uses_left:
            blocks[slot] = new_block()
        block = blocks[slot]
        block.uses_left -= 1
        offset = int(rng.integers(block.last - block.first + 1))
        yield Drawn(block.example, block.first + offset, block.planes, offset)
