"""Scores each corpus's labels against its audio, to check its importer's times and units.

The labels are slid in time and in pitch over a short-window spectrogram. Right ones fit best
where they are.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d

from f0forge_pipeline.corpus.importers import import_corpus
from f0forge_pipeline.corpus.manifest import Track
from f0forge_pipeline.corpus.stems import read_mix, read_stem
from f0forge_pipeline.dsp.spectra import filtered_spectrogram
from f0forge_pipeline.grid import FRAME_SECONDS, HOP, SR, frame_count
from f0forge_pipeline.labels.read import read_labels

SIZE = 1024
SHIFTS = np.arange(-10, 11)
SEMITONES = np.arange(-13, 14)


def fits(track: Track) -> tuple[np.ndarray, np.ndarray]:
    """How well the labels fit at each shift, and at each transposition."""
    stem = next((stem for stem in track.stems if stem.labels), None)
    y = read_stem(stem, sr=SR) if stem else read_mix(track, sr=SR)
    source = stem.labels if stem else next(iter(track.labels.values()))
    hz = read_labels(source, frame_count(len(y), sr=SR)).hz
    centres = np.arange(len(hz)) * HOP

    def spectrogram(size: int) -> np.ndarray:
        return np.sqrt(filtered_spectrogram(y, centres, np.eye(size // 4), size=size))

    def comb(size: int, ratio: float) -> np.ndarray:
        marks, (frames, voices) = np.zeros((len(hz), size // 4 + 1)), np.nonzero(hz)
        for harmonic in range(1, 7):
            bins = np.rint(hz[frames, voices] * ratio * harmonic * size / SR).astype(int)
            marks[frames, np.minimum(bins, size // 4)] += 1 / harmonic
        return marks[:, :-1]

    # Timing is judged by where energy rises, since a decaying note would favour early labels.
    heard, marked = (
        gaussian_filter1d(x, 1, 0, order=1) for x in (spectrogram(SIZE), comb(SIZE, 1))
    )
    by_shift = [np.sum(heard * np.roll(np.maximum(marked, 0), n, 0)) for n in SHIFTS]
    fine = spectrogram(4 * SIZE)
    fine -= gaussian_filter1d(fine, 12, 1)
    return np.array(by_shift), np.array(
        [np.sum(fine * comb(4 * SIZE, 2 ** (n / 12))) for n in SEMITONES]
    )


def best_fit(tracks: list[Track]) -> tuple[float, int]:
    """The milliseconds and the semitones by which the labels would have to move."""
    by_shift, by_pitch = (np.sum(curves, axis=0) for curves in zip(*map(fits, tracks), strict=True))
    return 1000 * FRAME_SECONDS * SHIFTS[by_shift.argmax()], SEMITONES[by_pitch.argmax()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path, nargs="+")
    for path in parser.parse_args().corpora:
        manifest = import_corpus(path)
        tracks = manifest.tracks[:: max(1, len(manifest.tracks) // 8)]
        shift, semitones = best_fit(tracks)
        print(f"{manifest.name:<12} {len(tracks)} tracks {shift:+.0f} ms, {semitones:+d} semitones")


if __name__ == "__main__":
    main()
