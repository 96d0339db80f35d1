"""Features beside a shard's own HCQT: a group of arrays in the track's shard for each kind.

A build and a training both add them here, from the mixes, through the runner.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from filelock import FileLock

from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.config.params import ClusterParams
from f0forge_pipeline.dataset.index import Example, Index
from f0forge_pipeline.dataset.shard import (
    dequantise,
    quantise,
    read_array,
    read_attributes,
    write_planes,
)
from f0forge_pipeline.dsp.features import Features
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.grid import SR, frame_count
from f0forge_pipeline.runner.cluster import Cluster
from f0forge_pipeline.runner.fingerprint import file_digest
from f0forge_pipeline.runner.results import Workspace
from f0forge_pipeline.runner.run import Outcome, run_one_stage
from f0forge_pipeline.runner.stage import Stage, stage_folder

_BLOCK_FRAMES = 1024


@dataclass(frozen=True)
class _Shard:
    folder: Path
    features: Features

    @property
    def id(self) -> str:
        return self.folder.name

    @property
    def root(self) -> Path:
        return self.folder.parents[1]

    @property
    def mixes(self) -> dict[str, dict]:
        return read_attributes(self.folder)["mixes"]

    @property
    def size(self) -> int:
        return sum(facts["frames"] for facts in self.mixes.values())

    def result(self, stage: str) -> Path:
        return self.folder / self.features.name

    def audio(self, mix: str) -> Path:
        return stage_folder(self.root, "remix") / self.id / f"{mix}.flac"


def _run(shard: _Shard, out: Path) -> None:
    import zarr

    group, previous = zarr.create_group(out), None
    for mix, facts in shard.mixes.items():
        audio = shard.audio(mix)
        digest = file_digest(audio)
        if digest != previous:
            planes = _planes(read_audio(audio, sr=SR), shard.features)
        # A shard of version 1 has no digest of its audio.
        if planes.shape[2] != facts["frames"] or digest != (facts.get("audio") or digest):
            raise InputError(f"{audio}: is not the audio that its shard was made of. Build again.")
        write_planes(group, mix, planes)
        previous = digest


def _planes(y: np.ndarray, features: Features) -> np.ndarray:
    read, n_frames = features.reader(y), frame_count(len(y), sr=SR)
    planes = np.empty((*features.shape, n_frames), np.uint8)
    for start in range(0, n_frames, _BLOCK_FRAMES):
        stop = min(start + _BLOCK_FRAMES, n_frames)
        planes[:, :, start:stop] = quantise(read(start, stop))
    return planes


FEATURES_STAGE = Stage("features", _run, lambda shard: shard.mixes)


def write_features(
    features: Features, shards: Path, tracks: Iterable[str], cluster: Cluster
) -> dict[str, Outcome]:
    """Add them to the tracks whose own are absent or stale. The caller holds the workspace."""
    return run_one_stage(FEATURES_STAGE, [_Shard(shards / t, features) for t in tracks], cluster)


def remove_features(name: str, shards: Path, workspace: Workspace) -> None:
    for shard in shards.iterdir():
        workspace.withdraw(shard / name)


class FeatureArrays:
    """One kind of features in the shards of ``root``, which is a build's folder or its shards."""

    def __init__(self, root: Path, index: Index, features: Features) -> None:
        self._shards = (root / "shards" if (root / "shards").is_dir() else root).absolute()
        self._features, self._shape = features, features.shape

    def fill(self, examples: Sequence[Example], where: ClusterParams | None = None) -> None:
        """Add the features to the shards that lack them."""
        lacking = self._lacking(examples)
        if not lacking:
            return
        for shard in lacking:
            for audio in map(shard.audio, shard.mixes):
                if not audio.is_file():
                    raise InputError(
                        f"{audio}: is absent, and the shards lack this model's features "
                        f"({self._features.name}). Give the whole build's folder, with its mixes."
                    )
        workspace = Workspace(self._shards.parent)
        workspace.state.mkdir(exist_ok=True)
        # Trainings that start together wait for the first one's arrays.
        with FileLock(workspace.state / "features.lock"):
            lacking = self._lacking(examples)
            if not lacking:
                return
            with workspace.locked(), Cluster(where) as cluster:
                outcomes = run_one_stage(FEATURES_STAGE, lacking, cluster)
        failures = [f"{t}: {o.failure.message}" for t, o in outcomes.items() if o.failure]
        if failures:
            raise InputError("\n".join(failures))

    def read(self, example: Example, start: int, n_frames: int) -> np.ndarray:
        """As float32 (plane, frequency, time), with zeros past the end."""
        planes = self.planes(example, start, start + n_frames)
        return dequantise(planes, np.arange(len(planes)), 0, n_frames)

    def planes(self, example: Example, start: int, stop: int) -> np.ndarray:
        """As they are stored, in uint8."""
        name = f"{self._features.name}/{example.mix}"
        shape = (self._shape[0], self._shape[1], example.frames)
        return read_array(self._shards / example.track, name, shape, start, stop)

    def _lacking(self, examples: Sequence[Example]) -> list[_Shard]:
        """Features that are there are current: a shard that is made again loses its own."""
        tracks = dict.fromkeys(example.track for example in examples)
        shards = (_Shard(self._shards / track, self._features) for track in tracks)
        return [shard for shard in shards if not shard.result("features").is_dir()]
