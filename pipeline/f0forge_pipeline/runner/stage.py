"""What a stage is: a function of one track, and a statement of what its result depends on."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, Protocol, TypeVar

import numpy as np

from f0forge_pipeline.config.params import BuildParams
from f0forge_pipeline.corpus.manifest import Track


class Item(Protocol):
    """What the runner takes through stages: a track, a piece to compose or a page to draw."""

    @property
    def id(self) -> str: ...

    @property
    def root(self) -> Path:
        """The workspace that its results go into."""

    @property
    def size(self) -> int:
        """How much work it is, in any unit. The largest go first."""

    def result(self, stage: str) -> Path:
        """The folder of its result from a stage."""


AnItem = TypeVar("AnItem", bound=Item)


@dataclass(frozen=True)
class Job:
    """All that a track's stage may look at. ``fonts`` holds the bank's files and their surveys."""

    track: Track
    params: BuildParams
    root: Path
    fonts: dict[Path, Path]

    @property
    def id(self) -> str:
        return self.track.id

    @property
    def size(self) -> int:
        return sum(file.stat().st_size for file in self.track.audio_files if file.is_file())

    def result(self, stage: str) -> Path:
        return stage_folder(self.root, stage) / self.track.id

    def rng(self, purpose: str) -> np.random.Generator:
        """Random numbers that depend on the seed and the track, never on the worker."""
        text = f"{self.params.seed}/{self.track.id}/{purpose}"
        return np.random.default_rng(int.from_bytes(hashlib.sha256(text.encode()).digest()))


@dataclass(frozen=True)
class Stage(Generic[AnItem]):
    """``run`` fills a folder. It is run again when its code changes, or the result of a stage
    that it ``needs``, or anything that ``inputs`` gives: values, records, files and models.
    ``params`` names the sections of params.yaml that it reads, for dvc.yaml.
    """

    name: str
    run: Callable[[AnItem, Path], None]
    inputs: Callable[[AnItem], object]
    needs: tuple[str, ...] = ()
    params: tuple[str, ...] = ()


def stage_folder(root: Path, stage: str) -> Path:
    """The mixes and the shards are the product; the rest is work on the way."""
    return root / {"remix": "mixes", "shards": "shards"}.get(stage, f"work/{stage}")
