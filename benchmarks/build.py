"""Whole builds of real songs: against the librosa back ends, across workers, and at scale."""

import shutil
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import soundfile

from f0forge_pipeline.corpus.importers import import_corpus
from f0forge_pipeline.corpus.manifest import Manifest, Stem, Track, write_manifest
from f0forge_pipeline.corpus.stems import read_stem
from harness import arguments, row, wall_seconds

SR = 44100
LIBROSA = "annotate: {backend: librosa}\nshards: {backend: librosa}\n"


def build(out: Path, tracks: Sequence[Track], *options: object, workers: int = 1) -> float:
    write_manifest(manifest := out.with_suffix(".yaml"), Manifest(tracks=tracks), root=out.parent)
    return wall_seconds("build", manifest, "--out", out, "--workers", workers, *options)


def copies(tracks: Sequence[Track], count: int) -> list[Track]:
    return [tracks[i % len(tracks)].model_copy(update={"id": f"song{i}"}) for i in range(count)]


def looped(folder: Path, stems: Sequence[Stem], seconds: int) -> Track:
    """A song with a mix, of real stems that are repeated or cut to length. None has labels."""
    folder.mkdir()
    mix, entries = np.zeros(seconds * SR, np.float32), []
    for number, stem in enumerate(stems):
        y = np.resize(np.roll(read_stem(stem), -(3 + number) * SR), len(mix))
        mix += y / len(stems)
        soundfile.write(file := folder / f"{number}.wav", y, SR)
        entries.append(Stem(file=file, instrument=stem.instrument, role=stem.role))
    soundfile.write(folder / "mix.wav", mix, SR)
    return Track(id=folder.name, mix=folder / "mix.wav", stems=entries)


@contextmanager
def peak_memory() -> Iterator[list[float]]:
    """The most memory, in GB, that any process started meanwhile has held (Linux)."""
    peak, done = [0.0], threading.Event()

    def watch() -> None:
        while not done.wait(0.5):
            for child in psutil.Process().children(recursive=True):
                try:
                    status = Path(f"/proc/{child.pid}/status").read_text()
                    peak[0] = max(peak[0], int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9)
                except (OSError, IndexError):
                    continue

    threading.Thread(target=watch, daemon=True).start()
    yield peak
    done.set()


def backends(tracks: Sequence[Track], folder: Path) -> None:
    tracks = tracks[::2][:4]  # librosa takes minutes for each
    (folder / "librosa.params").write_text(LIBROSA)
    for recipe in ("paper", "best"):
        fast = build(folder / f"fast-{recipe}", tracks, "--recipe", recipe, workers=2)
        options = ("--recipe", recipe, "--params", folder / "librosa.params")
        slow = build(folder / f"slow-{recipe}", tracks, *options, workers=2)
        row(f"{len(tracks)} songs, {recipe}: librosa against fast", slow, fast, "s")


def workers(tracks: Sequence[Track], folder: Path) -> None:
    songs = copies(tracks, 2 * len(tracks))
    one, two = (build(folder / f"workers{n}", songs, workers=n) for n in (1, 2))
    row(f"{len(songs)} songs: one worker against two", one, two, "s")


def length(tracks: Sequence[Track], folder: Path) -> None:
    stems = [stem for track in tracks for stem in track.stems][:20]
    stems[2] = stems[2].model_copy(update={"instrument": ("piano",)})
    short = build(folder / "short", [looped(folder / "1min", stems, 60)])
    song = looped(folder / "10min", stems, 600)
    with peak_memory() as peak:
        long = build(folder / "long", [song])
    row("20 stems: 10 minutes against 1", long, short, "s")
    row("  its worker's peak memory, against the limit", peak[0], 1.5, "GB")


def increments(tracks: Sequence[Track], folder: Path) -> None:
    clips = [looped(folder / f"clip{i}", track.stems[:4], 10) for i, track in enumerate(tracks)]
    ten = build(folder / "ten", copies(clips, 10), workers=2)
    full = build(out := folder / "hundred", copies(clips, 100), workers=2)
    row("100 songs of 10 s against 10", full, ten, "s")
    row("  nothing to do, against the full build", build(out, copies(clips, 100)), full, "s")
    start = time.time()
    added = build(out, copies(clips, 101))
    made = {s.parent.name for s in out.glob("**/.stamp.json") if s.stat().st_mtime > start}
    row("  one song added, against the full build", added, full, "s", f"processed: {sorted(made)}")


def main() -> None:
    parts = {part.__name__: part for part in (backends, workers, length, increments)}
    parser = arguments(__doc__)
    parser.add_argument("--only", action="append", choices=list(parts))
    options = parser.parse_args()
    tracks = import_corpus(options.medleydb).tracks[:9]
    for name in options.only or parts:
        folder = Path(tempfile.mkdtemp())
        try:
            build(folder / "warm-up", [looped(folder / "clip", tracks[0].stems, 2)])
            parts[name](tracks, folder)
        finally:
            shutil.rmtree(folder)


if __name__ == "__main__":
    main()
