"""The shards of a build: their size, the speed of sampling, and what 8 bits cost a model."""

import argparse
import os
import shutil
import tempfile
import time
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np
import psutil
import zarr

import f0forge
from f0forge_pipeline.allocator import reuse_freed_memory
from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.dataset.index import Example
from f0forge_pipeline.dataset.reader import Dataset
from f0forge_pipeline.files import write_json
from f0forge_pipeline.inference.model import load_model
from f0forge_training.evaluation.evaluate import headline_measure, mean_scores, score_recordings
from f0forge_training.evaluation.recordings import find_recordings
from f0forge_training.params import TrainParams
from f0forge_training.train import train
from harness import bytes_in, row

N_PATCHES = 20000


def size(build: Path, _: Path) -> None:
    dataset = Dataset(build)
    as_float = sum(each.frames for each in dataset.examples()) * len(dataset.harmonics) * 360 * 4
    row("Shards against float32 features alone", bytes_in(dataset.path) / 1e6, as_float / 1e6, "MB")


def larger_than_memory(dataset: Dataset, folder: Path) -> Dataset:
    """Real copies of the shards, none of them left in the page cache."""
    examples = []
    for copy in range(int(1.05 * psutil.virtual_memory().total / bytes_in(dataset.path)) + 1):
        for track in dataset.index.digests:
            shutil.copytree(dataset.path / track, folder / f"{track}-{copy}")
        os.sync()
        for file in folder.glob(f"*-{copy}/*/c/0/0/0"):
            with file.open("rb") as stream:
                os.posix_fadvise(stream.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        examples += [
            e.model_copy(update={"track": f"{e.track}-{copy}"}) for e in dataset.examples()
        ]
    index = dataset.index.model_copy(update={"examples": tuple(examples)})
    write_json(folder / "zarr.json", {"attributes": index.model_dump(mode="json")})
    return Dataset(folder)


def sampling(build: Path, folder: Path) -> None:
    dataset, rng = larger_than_memory(Dataset(build), folder), np.random.default_rng(0)
    os.sched_setaffinity(0, {min(cores := os.sched_getaffinity(0))})
    patches = dataset.patches(None)
    sum(1 for _ in islice(patches, 1000))
    start = time.perf_counter()
    origins = [(patch.track, patch.mix) for patch in islice(patches, N_PATCHES)]
    ours = N_PATCHES / (time.perf_counter() - start)

    examples, start = dataset.examples(), time.perf_counter()
    for example in (examples[i] for i in rng.integers(len(examples), size=300)):
        first = rng.integers(example.frames - 50)
        array = zarr.open_array(folder / example.track / example.mix, mode="r")
        array[:, :, first : first + 50].astype(np.float32)
    plain = 300 / (time.perf_counter() - start)
    os.sched_setaffinity(0, cores)
    distinct = np.mean([len(set(origins[i : i + 16])) for i in range(0, N_PATCHES, 16)])
    note = f"{bytes_in(folder) / 1e9:.0f} GB; {distinct:.1f} mixes in each 16 patches"
    row("Sampling against a zarr read for each", ours, plain, "patches/s", note)


class Unrounded(Dataset):
    """The same dataset with float32 features, computed from the mixes and held in memory."""

    def _planes(self, example: Example, start: int, stop: int) -> np.ndarray:
        planes = super()._planes(example, start, stop).astype(np.float32)
        exact = features_of(self.path.parent / "mixes" / example.track / f"{example.mix}.flac")
        planes[: len(exact), :, : example.frames - start] = exact[:, :, start:stop]
        return planes


@cache
def features_of(mix: Path) -> np.ndarray:
    return 255 * f0forge.hcqt(read_audio(mix, sr=22050))


def scores(build: Path, folder: Path) -> None:
    reuse_freed_memory()
    recordings = [each for each in find_recordings(build, "test") if each.test_set == "rmx-pg"]
    means = []
    for kind in (Dataset, Unrounded):
        train(kind(build), run := folder / kind.__name__, TrainParams(epochs=6))
        means.append(mean_scores(score_recordings(load_model(run), recordings)[0])["rmx-pg"])
    for task in means[0]:
        rounded, exact = (each[task][headline_measure(task)] for each in means)
        row(f"Trained on 8 bits against float32: {task}", rounded, exact, "%")


def main() -> None:
    parts = {part.__name__: part for part in (size, sampling, scores)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="a build's folder")
    parser.add_argument("--only", action="append", choices=list(parts))
    options = parser.parse_args()
    for name in options.only or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](options.build, Path(folder))


if __name__ == "__main__":
    main()
