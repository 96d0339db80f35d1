"""What a stage is: a function of one track, and a statement of what its result depends on."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from f0forge_pipeline.config.params import BuildParams
from f0forge_pipeline.corpus.manifest import Track


@dataclass(frozen=True)
class Job:
    """All that a stage may look at. ``fonts`` holds the bank's files and their surveys."""

    track: Track
    params: BuildParams
    root: Path
    fonts: dict[Path, Path]

    def result(self, stage: str) -> Path:
        """The folder of this track's result from a stage."""
        return stage_folder(self.root, stage) / self.track.id

    def rng(self, purpose: str) -> np.random.Generator:
        """Random numbers that depend on the seed and the track, never on the worker."""
        text = f"{self.params.seed}/{self.track.id}/{purpose}"
        return np.random.default_rng(int.from_bytes(hashlib.sha256(text.encode()).digest()))


@dataclass(frozen=True)
class Stage:
    """``run`` fills a folder. It is run again when its code changes, or the result of a stage
    that it ``needs``, or anything that ``inputs`` gives: values, records and files.
    """

    name: str
    run: Callable[[Job, Path], None]
    inputs: Callable[[Job], object]
    needs: tuple[str, ...] = ()


def stage_folder(root: Path, stage: str) -> Path:
    """The mixes and the shards are the product; the rest is work on the way."""
    return root / {"remix": "mixes", "shards": "shards"}.get(stage, f"work/{stage}")
