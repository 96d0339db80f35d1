"""Turns a track's mixes into the features and targets that models train on."""

from itertools import groupby
from pathlib import Path

import numpy as np
import soundfile

from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.config.params import ShardParams
from f0forge_pipeline.dataset.shard import ShardWriter, quantise
from f0forge_pipeline.dsp.hcqt import hcqt
from f0forge_pipeline.grid import N_BINS, SR, frame_count
from f0forge_pipeline.labels.store import load_labels
from f0forge_pipeline.names import MIXES
from f0forge_pipeline.runner.fingerprint import file_digest
from f0forge_pipeline.runner.stage import Job, Stage


def _run(job: Job, out: Path) -> None:
    params, folder = job.params.shards, job.result("remix")
    mixes = [mix for mix in MIXES if (folder / f"{mix}.flac").exists()]
    with ShardWriter(out, params.harmonics) as shard:
        # Without keyboards or guitars, a remix sounds just like the one before.
        for digest, alike in groupby(mixes, key=lambda mix: file_digest(folder / f"{mix}.flac")):
            names = list(alike)
            features = _hcqt(folder / f"{names[0]}.flac", params)
            for mix in names:
                shard.add(mix, features, load_labels(folder / f"{mix}.npz"), audio=digest)
            del features  # or they would be held while the next are computed


def _hcqt(audio: Path, params: ShardParams) -> np.ndarray:
    if not params.harmonics:
        header = soundfile.info(audio)
        return np.zeros((0, N_BINS, frame_count(header.frames, sr=header.samplerate)), np.uint8)
    y = read_audio(audio, sr=SR)
    features = hcqt(y, harmonics=params.harmonics, backend=params.backend)
    del y
    return quantise(features)


def _inputs(job: Job) -> object:
    """The other kinds of features are added once the shard stands: see dataset/features.py."""
    return [job.params.shards.backend, job.params.shards.harmonics]


STAGE = Stage("shards", _run, _inputs, needs=("remix",), params=("recipe", "shards"))
