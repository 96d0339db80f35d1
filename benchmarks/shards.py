"""The shards of a build: their size, and what 8 bits cost a model."""

import argparse
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

import f0forge
from f0forge_pipeline.allocator import reuse_freed_memory
from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.dataset.block import Block
from f0forge_pipeline.dataset.index import Example
from f0forge_pipeline.dataset.reader import Dataset
from f0forge_pipeline.inference.model import load_model
from f0forge_training.evaluation.evaluate import headline_measure, mean_scores, score_recordings
from f0forge_training.evaluation.recordings import find_recordings
from f0forge_training.params import TrainParams
from f0forge_training.train import train
from harness import bytes_in, row


def size(build: Path, _: Path) -> None:
    dataset = Dataset(build)
    as_float = sum(each.frames for each in dataset.examples()) * len(dataset.harmonics) * 360 * 4
    row("Shards against float32 features alone", bytes_in(dataset.path) / 1e6, as_float / 1e6, "MB")


class Unrounded(Dataset):
    """The same dataset with float32 features, computed from the mixes and held in memory."""

    def _block(self, example: Example, start: int, stop: int, **options) -> Block:
        block = super()._block(example, start, stop, **options)
        exact = features_of(self.path.parent / "mixes" / example.track / f"{example.mix}.flac")
        features = np.zeros(block.features.shape, np.float32)
        features[:, :, : example.frames - start] = exact[:, :, start:stop]
        return replace(block, features=features)


@cache
def features_of(mix: Path) -> np.ndarray:
    return f0forge.hcqt(read_audio(mix, sr=22050))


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
    parts = {part.__name__: part for part in (size, scores)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="a build's folder")
    parser.add_argument("--only", action="append", choices=list(parts))
    options = parser.parse_args()
    for name in options.only or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](options.build, Path(folder))


if __name__ == "__main__":
    main()
