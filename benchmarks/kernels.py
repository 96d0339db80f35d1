"""pYIN and the HCQT beside librosa's, on one core, on real audio."""

import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import f0forge
from f0forge_pipeline.corpus.importers import import_corpus
from f0forge_pipeline.corpus.manifest import Stem
from f0forge_pipeline.corpus.stems import read_mix, read_stem
from f0forge_pipeline.grid import HOP, SR, midi_to_hz
from harness import arguments, cpu_seconds, row

_PAPER = {"sr": 44100, "frame_length": 8192, "hop_length": 256, "fmin": 32.7, "fmax": 2093.0}
# What the default recipe gives a voice and a bass, in samples at 22.05 kHz.
_WINDOWS = {"male singer": 832, "electric bass": 2048}

# Run by another interpreter, so that a librosa that this one cannot install can be the peer.
PEER = """
import json, sys, time, librosa, numpy as np
clips, settings = np.load(sys.argv[1]), json.loads(sys.argv[3])
librosa.pyin(clips[0, :9000], **settings)
start = time.process_time()
f0 = [librosa.pyin(y, **settings)[0] for y in clips]
np.savez(sys.argv[2], f0=f0, seconds=time.process_time() - start, version=librosa.__version__)
"""


def compare_pyin(stems: list[Stem], settings: dict, pythons: list[str]) -> None:
    sr, track = settings["sr"], partial(f0forge.pyin, **settings)
    clips = np.array([read_stem(stem, sr=sr)[5 * sr : 9 * sr] for stem in stems])
    track(clips[0, :9000])
    duration = clips.size / sr
    print("pYIN at {sr} Hz, frame {frame_length}, {fmin:.0f} to {fmax:.0f} Hz".format(**settings))
    for python in pythons:
        with tempfile.TemporaryDirectory() as folder:
            given, returned = Path(folder, "clips.npy"), Path(folder, "peer.npz")
            np.save(given, clips)
            subprocess.run([python, "-c", PEER, given, returned, json.dumps(settings)], check=True)
            peer = dict(np.load(returned))
        seconds, f0 = cpu_seconds(lambda: np.array([track(y)[0] for y in clips]), 2)
        near = np.abs(1200 * np.log2(f0 / peer["f0"])) < 10.01
        agree = np.mean(near | (np.isnan(f0) & np.isnan(peer["f0"])))
        speeds = (duration / seconds, duration / peer["seconds"])
        row(
            f"  librosa {peer['version']}",
            *speeds,
            "x real time",
            f"{agree:.2%} of frames agree",
        )


def compare_hcqt(mixes: list[np.ndarray]) -> None:
    duration, seconds, features = sum(map(len, mixes)) / 22050, [], []
    for backend in ("fast", "librosa"):
        transform = partial(f0forge.hcqt, backend=backend)
        transform(mixes[0][:200000])
        timed = [cpu_seconds(partial(transform, y), 2) for y in mixes]
        seconds.append(sum(taken for taken, _ in timed))
        features.append([result for _, result in timed])
    errors = [80 * np.abs(a - b)[b > 0.25].mean() for a, b in zip(*features, strict=True)]
    note = f"{np.mean(errors):.2f} dB apart; {max(errors):.2f} in the worst song"
    row(
        "HCQT, five librosa CQTs", duration / seconds[0], duration / seconds[1], "x real time", note
    )


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--peer", action="append", default=[], help="a Python with another librosa")
    parser.add_argument("--only", choices=("pyin", "paper-pyin", "hcqt"))
    options = parser.parse_args()
    tracks = import_corpus(options.medleydb).tracks[:9]
    stems = [stem for track in tracks for stem in track.stems if stem.kind == "monophonic"]
    pythons = [sys.executable, *options.peer]
    with threadpool_limits(1):
        if options.only in (None, "pyin"):
            for name, window in _WINDOWS.items():
                named = [stem for stem in stems if stem.instrument == (name,)][:4]
                fmin, fmax = midi_to_hz(named[0].instruments[0].notes).tolist()
                settings = {"sr": SR, "frame_length": window, "hop_length": HOP}
                compare_pyin(named, settings | {"fmin": fmin, "fmax": fmax}, pythons)
        if options.only in (None, "paper-pyin"):
            compare_pyin(stems[:8], _PAPER, pythons)
        if options.only in (None, "hcqt"):
            compare_hcqt([read_mix(track, sr=22050) for track in tracks])


if __name__ == "__main__":
    main()
