"""The shipped model beside its peers: scores on the recipe's test sets, speed and memory.

PEERS is a Python environment with basic-pitch, onnxruntime and essentia. The peers' estimates are
kept in WORK/estimates, and are made only once. A peer whose folder is not given is left out.
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import fmean

import numpy as np
import soundfile

from f0forge_pipeline.corpus.manifest import read_manifest
from f0forge_pipeline.corpus.stems import read_mix
from f0forge_pipeline.grid import AUDIO_SR
from f0forge_pipeline.inference.model import load_model
from f0forge_pipeline.inference.predict import estimate
from f0forge_training.evaluation.baselines import score_folder
from f0forge_training.evaluation.evaluate import score_recordings
from f0forge_training.evaluation.recordings import find_recordings
from harness import row

# The test set, the task, and the peers that try it.
ROWS = (
    ("bach10", "multif0", ("basic-pitch", "deep-salience")),
    ("maps", "multif0", ("basic-pitch",)),
    ("maps", "piano", ("basic-pitch",)),
    ("guitarset", "multif0", ("basic-pitch",)),
    ("guitarset", "guitar", ("basic-pitch",)),
    ("violin", "multif0", ("basic-pitch",)),
    ("mirex05", "melody", ("melodia", "deep-salience")),
    ("mir1k", "vocal", ("melodia",)),
    ("medleydb", "melody", ("melodia", "deep-salience")),
    ("medleydb", "bass", ()),
    ("bands", "vocal", ("melodia",)),
    ("bands", "bass", ()),
)
SHOWN = ("f1", "precision", "recall", "overall_accuracy", "voicing_false_alarm", "note_f1")
WEIGHTS = {"multif0": "multif0.h5", "melody": "melody2.h5"}
F0FORGE = (sys.executable, "-m", "f0forge")
# So that the first run of each command can keep its bytecode.
ENV = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}


def run(*words):
    """The wall seconds and the peak megabytes of a command."""
    start = time.perf_counter()
    process = subprocess.Popen(list(map(str, words)), stdout=subprocess.DEVNULL, env=ENV)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{words[0]} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def mixes(args, test_set):
    (folder := args.work / "peer-mixes").mkdir(exist_ok=True)
    for track in read_manifest(args.work / "manifests/test" / f"{test_set}.yaml").tracks:
        if not (file := folder / f"{track.id}.wav").exists():
            soundfile.write(file, read_mix(track), AUDIO_SR, "FLOAT")
        yield file


def peer_estimates(args, test_set, task, peer):
    (out := args.work / "estimates" / peer).mkdir(parents=True, exist_ok=True)
    due = [f for f in mixes(args, test_set) if not (out / f"{f.stem}.{task}.csv").exists()]
    if due and peer == "deep-salience":
        run(*F0FORGE, "predict", *due, "--model", args.weights / WEIGHTS[task], "--out", out)
    elif due:
        run(args.peers / "bin/python", Path(__file__).with_name("peers.py"), peer, out, task, *due)
    return out


def recordings_of(args, test_set):
    return find_recordings(args.work / "manifests/test" / f"{test_set}.yaml", None)


def scores(args):
    model = load_model(args.model)
    for test_set, task, peers in ROWS:
        recordings = recordings_of(args, test_set)
        systems = {"f0forge": score_recordings(model, recordings, tasks=[task])[0]}
        for peer in peers:
            if not (args.weights if peer == "deep-salience" else args.peers):
                continue
            rows = score_folder(peer_estimates(args, test_set, task, peer), recordings)
            systems[peer] = [each for each in rows if each.task == task]
        for name, rows in systems.items():
            shown = [key for key in SHOWN if key in rows[0].scores]
            means = {key: fmean(each.scores[key] for each in rows) for key in shown}
            figures = ", ".join(f"{key} {value:.1f}" for key, value in means.items())
            print(f"{test_set} {task}, {len(rows)} tracks, {name}: {figures}", flush=True)
    for test_set in ("bach10", "maps"):
        sounds = (each.audio() for each in recordings_of(args, test_set))
        sung = [np.mean(estimate(model, y, ["vocal"])["vocal"].pitches > 0) for y in sounds]
        print(f"{test_set} vocal false alarms: {100 * fmean(sung):.1f}% of frames", flush=True)


def long_file(args, minutes, suffix):
    """The test mixes, one after the other and over again, in stereo."""
    if not (file := args.work / f"{minutes}-minutes{suffix}").exists():
        sets = ("medleydb", "mirex05", "bach10")
        y = np.concatenate(
            [soundfile.read(f, dtype="float32")[0] for s in sets for f in mixes(args, s)]
        )
        minute = 60 * AUDIO_SR
        with soundfile.SoundFile(file, "w", AUDIO_SR, 2) as out:
            for start in range(0, minutes * minute, minute):
                piece = 0.8 * y.take(np.arange(start, start + minute), mode="wrap")
                out.write(np.column_stack([piece, piece]))
    return file


def cost(args):
    out, model = args.work / "timed", ("--model", args.model)
    out.mkdir(exist_ok=True)
    for stale in out.iterdir():  # Basic Pitch will not write over a file
        stale.unlink()
    commands = {
        "ours": lambda file: run(*F0FORGE, "predict", file, "--out", out, *model),
        "peer": lambda file: run(args.peers / "bin/basic-pitch", out, file),
    }
    for command in commands.values():  # compiles and caches
        command(next(mixes(args, "medleydb")))
    ours, peer = (command(long_file(args, 10, ".flac")) for command in commands.values())
    row("10 minutes, whole process; Basic Pitch", 600 / ours[0], 600 / peer[0], "x real time")
    row("10 minutes, peak memory; Basic Pitch", ours[1], peer[1], "MB")
    seconds, megabytes = commands["ours"](long_file(args, 60, ".wav"))
    print(f"60 minutes: {megabytes:.0f} MB, {3600 / seconds:.0f} x real time")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="training/recipe/work, after `dvc repro`")
    parser.add_argument("peers", type=Path, nargs="?")
    parser.add_argument("weights", type=Path, nargs="?", help="Deep Salience's .h5 files")
    parser.add_argument("--model", default="shipped")
    parser.add_argument("--only", choices=("scores", "cost"))
    args = parser.parse_args()
    for part in (scores, cost):
        if args.only in (None, part.__name__) and (part is scores or args.peers):
            part(args)


if __name__ == "__main__":
    main()
