"""Whole builds of real songs: against a release and librosa, across workers, and at scale."""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import soundfile
import yaml

from f0forge_pipeline.corpus.importers import import_corpus
from f0forge_pipeline.corpus.manifest import Manifest, Stem, Track, write_manifest
from f0forge_pipeline.corpus.stems import read_stem
from f0forge_pipeline.stages import TRACK_STAGES
from harness import ONE_THREAD, arguments, row, wall_seconds

SR = 44100
LIBROSA = "annotate: {backend: librosa}\nshards: {backend: librosa}\n"
# What release 0.1.0 did: no model labels a stem, and no guitar is amplified.
WITHOUT_MODEL = """
annotate: {tracker: by-instrument}
transcribe: {labels: none}
synthesize: {amplifier: false, playable: false}
audit: {doubtful: missing}
"""
TREE = Path(__file__).absolute().parents[1]


def build(out: Path, tracks: Sequence[Track], *options: object, workers: int = 1) -> float:
    write_manifest(manifest := out.with_suffix(".yaml"), Manifest(tracks=tracks), root=out.parent)
    return wall_seconds("build", manifest, "--out", out, "--workers", workers, *options)


def copies(tracks: Sequence[Track], count: int) -> list[Track]:
    return [tracks[i % len(tracks)].model_copy(update={"id": f"song{i}"}) for i in range(count)]


def looped(folder: Path, stems: Sequence[Stem], seconds: int, playing: int = 20) -> Track:
    """A song with a mix, of real stems that are repeated or cut to length. None has labels.

    The first ``playing`` stems play throughout, and the others for a twentieth of the song.
    """
    folder.mkdir()
    mix, entries = np.zeros(seconds * SR, np.float32), []
    for number, stem in enumerate(stems):
        y = np.resize(np.roll(read_stem(stem), -(3 + number) * SR), len(mix))
        if number >= playing:
            y[np.arange(len(y)) * len(stems) // len(y) != number] = 0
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


def processor_seconds(tree: Path, folder: Path, *words: object) -> float:
    """Of a command of the f0forge in ``tree``, with its workers, run in ``folder``."""
    path = os.pathsep.join(str(tree / part) for part in ("", "pipeline", "training"))
    environment = os.environ | ONE_THREAD | {"PYTHONPATH": path}
    command = [sys.executable, "-m", "f0forge", *map(str, words)]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run(command, capture_output=True, text=True, env=environment, cwd=folder)
    if done.returncode:
        sys.exit(done.stderr)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def project(tree: Path, folder: Path, corpus: Path, n_songs: int) -> Path:
    """Each version imports the songs itself. A first build fills its caches of code and fonts."""
    (folder / "data_manifests").mkdir(parents=True)
    (folder / "params.yaml").write_text("cluster: {workers: 1}")
    manifest = folder / "data_manifests/songs.yaml"
    processor_seconds(tree, folder, "import", corpus, "--out", manifest)
    listed = yaml.safe_load(manifest.read_text())
    manifest.write_text(yaml.safe_dump(listed | {"tracks": listed["tracks"][4:5]}))
    processor_seconds(tree, folder, "build", manifest, "--out", "warm-up")
    manifest.write_text(yaml.safe_dump(listed | {"tracks": listed["tracks"][:n_songs]}))
    return folder


def release(earlier: Path, corpus: Path, tracks: Sequence[Track], folder: Path) -> None:
    then = project(earlier, folder / "then", corpus, len(tracks))
    now = project(TREE, folder / "now", corpus, len(tracks))
    words = ("build", "data_manifests", "--workers", 1, "--out")
    theirs = processor_seconds(earlier, then, *words, "best")
    ours = processor_seconds(TREE, now, *words, "best")
    row(f"{len(tracks)} songs: the release against this", theirs, ours, "s of processor")
    (now / "plain.yaml").write_text(WITHOUT_MODEL)
    ours = processor_seconds(TREE, now, *words, "plain", "--params", "plain.yaml")
    row("  with the release's way of labelling", theirs, ours, "s of processor")


def stages(earlier: Path, corpus: Path, tracks: Sequence[Track], folder: Path) -> None:
    """A process for each stage, as under `dvc repro`."""
    seconds = []
    for name, tree in {"then": earlier, "now": TREE}.items():
        home = project(tree, folder / name, corpus, len(tracks))
        names = ("catalog", "fonts", *TRACK_STAGES)
        seconds.append(sum(processor_seconds(tree, home, "stage", each) for each in names))
    row(f"{len(tracks)} songs by stage: the release against this", *seconds, "s of processor")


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
    # Two virtual cores may share a physical one, and then no scheduler could double the speed.
    start = time.perf_counter()
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda name: build(folder / name, songs), ("left", "right")))
    each = (time.perf_counter() - start) / 2
    row("  the machine's limit: two whole builds at once", one, each, "s for each")


def length(playing: int, tracks: Sequence[Track], folder: Path) -> None:
    stems = [stem for track in tracks for stem in track.stems][:20]
    stems.insert(4, stems.pop(6).model_copy(update={"instrument": ("piano",)}))
    seconds = []
    with peak_memory() as peak:
        for minutes in (10, 1):
            song = looped(folder / f"{minutes}min", stems, 60 * minutes, playing)
            write_manifest(folder / "song.yaml", Manifest(tracks=[song]), root=folder)
            words = ("build", "song.yaml", "--out", f"built{minutes}", "--workers", 1)
            seconds.append(processor_seconds(TREE, folder, *words))
    row(f"{len(stems)} stems: 10 minutes against 1", *seconds, "s of processor")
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
    parser = arguments(__doc__)
    names = ["backends", "workers", "length", "increments"]
    parser.add_argument("--only", action="append", choices=[*names, "release", "stages"])
    parser.add_argument("--release", type=Path, help="the source tree of an earlier release")
    parser.add_argument("--songs", type=int, default=9)
    parser.add_argument("--playing", type=int, default=20, help="stems that never rest, in length")
    options = parser.parse_args()
    corpus = options.medleydb.absolute()
    parts = {part.__name__: part for part in (backends, workers, increments)}
    parts["length"] = partial(length, options.playing)
    if options.release:
        for part in (release, stages):
            parts[part.__name__] = partial(part, options.release.absolute(), corpus)
    elif {"release", "stages"} & set(options.only or ()):
        parser.error("that part needs --release")
    tracks = import_corpus(corpus).tracks[: options.songs]
    for name in options.only or parts:
        folder = Path(tempfile.mkdtemp())
        try:
            build(folder / "warm-up", [looped(folder / "clip", tracks[0].stems, 2)])
            parts[name](tracks, folder)
        finally:
            shutil.rmtree(folder)


if __name__ == "__main__":
    main()
