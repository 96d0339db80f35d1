"""Hum removal on real music: how often it acts, what it costs, and the scores without and with it.

The stems and mixes of a few tracks of each corpus are searched. The model's test tracks are not.
"""

import argparse
import math
from pathlib import Path

import numpy as np

from f0forge_pipeline.corpus.importers import import_corpus
from f0forge_pipeline.corpus.stems import read_mix, read_stem
from f0forge_pipeline.dsp.hum import remove_hum
from f0forge_pipeline.grid import SR, frame_count
from f0forge_pipeline.inference.model import load_model
from f0forge_pipeline.inference.predict import AS_TRAINED, stream_pitches
from f0forge_pipeline.labels.read import read_known
from f0forge_pipeline.labels.scores import label_scores
from f0forge_pipeline.names import SINGLE_LINE_TASKS
from harness import cpu_seconds

TESTS = {"MusicDelta_Hendrix", "MusicDelta_Reggae", "khair", "ENSTDkAm", "ENSTDkCl"}


def recordings(corpus, most):
    """Each has a name, its audio, and its label files by task."""
    tracks = [t for t in import_corpus(corpus).tracks if not {t.id, t.artist} & TESTS]
    for track in tracks[:: math.ceil(len(tracks) / most)]:
        if len(track.stems) != 1:
            yield track.id, read_mix(track, sr=SR), track.labels | track.reference
        for stem in track.stems:
            task, file = stem.instruments[0].task or "multif0", stem.labels or stem.reference
            yield f"{track.id} {stem.id}", read_stem(stem, sr=SR), {task: file} if file else {}


def score(model, y, task, file):
    hz = stream_pitches(model, y, [task], AS_TRAINED, lambda *_: None)[task]
    scores = label_scores(read_known(file, frame_count(len(y), sr=SR), task=task), hz)
    return scores["overall_accuracy" if task in SINGLE_LINE_TASKS else "f1"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path, nargs="+")
    parser.add_argument("--model", default="shipped")
    parser.add_argument("--tracks", type=int, default=24, help="the most of each corpus")
    args = parser.parse_args()
    model = load_model(args.model)
    for corpus in args.corpora:
        n_searched, n_changed, changes, audio_seconds, seconds = 0, 0, [], 0, 0
        for name, y, labels in recordings(corpus, args.tracks):
            cost, clean = cpu_seconds(lambda y=y: remove_hum(y, sr=SR))
            n_searched += 1
            audio_seconds += len(y) / SR
            seconds += cost
            if clean is y:
                continue
            n_changed += 1
            for task, file in labels.items():
                before, after = (score(model, each, task, file) for each in (y, clean))
                changes.append(after - before)
                print(
                    f"  {name}, {task}: {before:.1f} with its hum, {after:.1f} without", flush=True
                )
        print(f"{corpus.name}: hum in {n_changed} of {n_searched} recordings")
        print(f"  {3600 * seconds / audio_seconds:.1f} s for an hour of audio")
        if changes:
            print(f"  scores change by {np.mean(changes):+.2f}, at worst {min(changes):+.2f}")


if __name__ == "__main__":
    main()
