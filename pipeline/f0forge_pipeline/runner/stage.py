"""What a stage is: a function of one track, and a statement of what its result depends on."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, Protocol, TypeVar

import numpy as np

from f0forge_pipeline.audio.read import estimated_seconds
from f0forge_pipeline.config.params import BuildParams
from f0forge_pipeline.corpus.manifest import Track

# For each second of it, beside the work on a track's mixes and shards.
_WORK_OF_STEM = {"unpitched": 0.3, "monophonic": 1.0, "polyphonic": 2.0}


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
        work = max(map(estimated_seconds, self.track.audio_files))
        for stem in self.track.stems:
            work += _WORK_OF_STEM.get(stem.kind, 0) * estimated_seconds(stem.file[0])
        return round(work)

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
