"""Writes Basic Pitch's or Melodia's estimates: peers.py NAME OUT TASK AUDIO...

It runs in an environment of its own, since Basic Pitch pins old libraries.
"""

import sys
from pathlib import Path

import numpy as np

HOP = 256 / 22050


def basic_pitch(files):
    """Its notes, at its default settings: as frames, and as they are."""
    from basic_pitch import ICASSP_2022_MODEL_PATH
    from basic_pitch.inference import Model, predict

    model = Model(ICASSP_2022_MODEL_PATH)
    for file in files:
        notes = predict(file, model)[2]
        times = np.arange(0, max((note[1] for note in notes), default=0) + HOP, HOP)
        frames = [
            [t, *(440 * 2 ** ((n[2] - 69) / 12) for n in notes if n[0] <= t < n[1])] for t in times
        ]
        yield frames, [note[:3] for note in notes]


def melodia(files):
    import essentia.standard as essentia

    for file in files:
        y = essentia.EqloudLoader(filename=file, sampleRate=44100)()
        hz, _ = essentia.PredominantPitchMelodia(frameSize=2048, hopSize=128)(y)
        yield [[frame * 128 / 44100, value] for frame, value in enumerate(hz)], None


def table(rows):
    return "".join(",".join(f"{value:.5f}" for value in row) + "\n" for row in rows)


if __name__ == "__main__":
    name, out, task, *files = sys.argv[1:]
    peer = {"basic-pitch": basic_pitch, "melodia": melodia}[name]
    for file, (frames, notes) in zip(files, peer(files), strict=True):
        base = Path(out, f"{Path(file).stem}.{task}")
        Path(f"{base}.csv").write_text(table(frames))
        if notes is not None:
            Path(f"{base}.notes.csv").write_text("onset,offset,midi\n" + table(notes))
