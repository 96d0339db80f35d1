"""Turns a track's mixes into the features and targets that models train on."""

import filecmp
from pathlib import Path

from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.dataset.shard import ShardWriter, quantise
from f0forge_pipeline.dsp.hcqt import hcqt
from f0forge_pipeline.grid import SR
from f0forge_pipeline.labels.store import load_labels
from f0forge_pipeline.names import MIXES
from f0forge_pipeline.runner.stage import Job, Stage


def _run(job: Job, out: Path) -> None:
    params, folder = job.params.shards, job.result("remix")
    mixes = [mix for mix in MIXES if (folder / f"{mix}.flac").exists()]
    with ShardWriter(out, params.harmonics) as shard:
        previous = None
        for mix in mixes:
            audio = folder / f"{mix}.flac"
            # Without keyboards or guitars, a remix sounds just like the one before.
            if previous is None or not filecmp.cmp(previous, audio, shallow=False):
                y = read_audio(audio, sr=SR)
                features = quantise(hcqt(y, harmonics=params.harmonics, backend=params.backend))
            shard.add(mix, features, load_labels(folder / f"{mix}.npz"))
            previous = audio


STAGE = Stage("shards", _run, lambda job: job.params.shards, needs=("remix",))
