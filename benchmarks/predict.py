"""Whole `f0forge predict` processes beside those of RELEASE, a release's source tree.

The audio is MedleyDB's mixes over and over, in stereo at 44.1 kHz. Both sides write CSV for all
tasks, on the cores that this command may use. `accuracy` needs a BUILD in place of MEDLEYDB, and
scores the model file against the float32 weights in the checkpoint beside it.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.grid import AUDIO_SR
from f0forge_pipeline.inference.model import Model, load_model, model_file
from harness import row, tree_environment

HERE = Path(__file__).parents[1]


class Cost(NamedTuple):
    wall: float
    processor: float
    megabytes: float


def predict(tree: Path, audio: Path, *options: object) -> Cost:
    environment = tree_environment(tree)
    environment.pop("OMP_NUM_THREADS", None)
    words = ["-P", "-m", "f0forge", "predict", audio, "--out", audio.parent / "out", *options]
    start = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *map(str, words)], env=environment, stderr=subprocess.PIPE, text=True
    ) as process:
        messages = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(messages)
    seconds = usage.ru_utime + usage.ru_stime
    return Cost(time.perf_counter() - start, seconds, usage.ru_maxrss / 1024)


def write_music(medleydb: Path, files: list[Path], seconds: int) -> None:
    mixes = sorted(medleydb.rglob("*_MIX.*"))
    music, place = 0.8 * np.concatenate([read_audio(mix) for mix in mixes]), 0
    for file in files:
        file.parent.mkdir(exist_ok=True)
        with soundfile.SoundFile(file, "w", AUDIO_SR, 2) as out:
            for _ in range(seconds):
                y = music.take(np.arange(place, place + AUDIO_SR), mode="wrap")
                out.write(np.column_stack([y, np.roll(y, 3)]))
                place += AUDIO_SR


def against_release(what: str, audio: Path, seconds: int, args: argparse.Namespace) -> None:
    """The best of the repeats. A first, short file compiles the kernels."""
    write_music(args.data, [short := audio.parent / "short.flac"], 2)
    sides = {HERE: ("--model", args.model), args.release: ()}
    for tree, options in sides.items():
        predict(tree, short, *options)
    runs = [[predict(t, audio, *each) for t, each in sides.items()] for _ in range(args.repeats)]
    ours, theirs = (Cost(*side) for side in np.min(runs, axis=0))
    busy = f"{ours.processor / ours.wall:.2f} and {theirs.processor / theirs.wall:.2f} cores busy"
    row(f"{what}; the release", seconds / ours.wall, seconds / theirs.wall, "x real time", busy)
    row("  by processor time", seconds / ours.processor, seconds / theirs.processor, "x real time")
    row("  peak memory", ours.megabytes, theirs.megabytes, "MB")


def long(folder: Path, args: argparse.Namespace) -> None:
    write_music(args.data, [audio := folder / "long.flac"], 600)
    against_release("10 minutes", audio, 600, args)


def many(folder: Path, args: argparse.Namespace) -> None:
    write_music(args.data, [folder / f"clips/{number}.flac" for number in range(100)], 5)
    against_release("100 files of 5 s", folder / "clips", 500, args)


def hour(folder: Path, args: argparse.Namespace) -> None:
    write_music(args.data, [audio := folder / "hour.wav"], 3600)
    for form in ("csv", "parts", "html"):
        cost = predict(HERE, audio, "--model", args.model, "--format", form)
        print(f"An hour to {form}: {cost.megabytes:.0f} MB, {3600 / cost.wall:.0f} x real time")


def accuracy(_: Path, args: argparse.Namespace) -> None:
    """On the first 10 s of each original mix of the validation split."""
    from f0forge_pipeline.dataset.reader import Dataset
    from f0forge_training.checkpoint import load_checkpoint
    from f0forge_training.evaluation.thresholds import headline_score, measure_curves
    from f0forge_training.fitting.export import to_onnx

    stored, checkpoint = load_model(args.model), load_checkpoint(model_file(args.model).parent)
    network = checkpoint.plan.build()
    network.set_weights(checkpoint.model_weights)
    exact = Model(to_onnx(network, checkpoint.plan).SerializeToString(), stored.card)
    dataset = Dataset(args.data).of_mixes(["orig"]).with_features(stored.features)
    examples = dataset.examples("validate")
    curves = [
        measure_curves(model, (dataset.read(example, 0, 860) for example in examples))
        for model in (stored, exact)
    ]
    for task, of_task in curves[0].items():
        threshold = stored.card.thresholds[task]
        ours, floats = (headline_score(each[task], task, threshold) for each in curves)
        row(f"{task}, {len(of_task)} mixes; float32", ours, floats, "%")


def main() -> None:
    parts = {part.__name__: part for part in (long, many, hour, accuracy)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=list(parts))
    parser.add_argument("data", type=Path, metavar="MEDLEYDB")
    parser.add_argument("release", type=Path, nargs="?")
    parser.add_argument("--model", default="shipped")
    parser.add_argument("--repeats", type=int, default=2)
    args = parser.parse_args()
    if args.part in ("long", "many") and not args.release:
        parser.error(f"{args.part} needs RELEASE")
    with tempfile.TemporaryDirectory() as folder:
        parts[args.part](Path(folder), args)


if __name__ == "__main__":
    main()
