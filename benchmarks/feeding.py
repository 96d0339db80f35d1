"""How fast patches reach a training, beside RELEASE, the source tree of the first release.

`augmented` needs a BUILD that holds `spectra`, as one does once `sextet` has trained on it. It
takes batches from tf.data, with no network to wait for. `cold` samples from copies of BUILD's
shards that are dropped from the page cache, and so few that hardly a block is read twice.
"""

import argparse
import inspect
import json
import os
import shutil
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from f0forge_pipeline.allocator import reuse_freed_memory
from f0forge_pipeline.dataset.reader import Dataset
from harness import bytes_in, result_of, row

HERE = Path(__file__).parents[1]
BATCH, FRAMES, SECONDS = 16, 128, 6
N_MIXES = 200  # that the release gets, since its features must be written out for it
COLD_BYTES, COLD_PATCHES = 3e9, 8000


def feed(build: str, **settings: bool) -> list[float]:
    """Patches for each second of wall time, and for each of processor time."""
    import tensorflow as tf

    from f0forge_training.fitting.stream import Streams
    from f0forge_training.params import TrainParams
    from f0forge_training.plan import make_plan

    reuse_freed_memory()  # as `f0forge train` does
    dataset = Dataset(build)
    params = TrainParams(model="sextet", batch_size=BATCH, patch_frames=FRAMES, **settings)
    plan = make_plan(dataset, params)
    options = {"masks": True} if "masks" in inspect.signature(Streams).parameters else {}
    dataset = dataset.with_features(plan.features)
    batches = Streams(dataset, plan, tf.distribute.get_strategy(), **options).training(0)
    for _ in range(40):  # compiles, and fills the pool of blocks
        next(batches)
    wall, processor, n_patches = time.perf_counter(), time.process_time(), 0
    while time.perf_counter() - wall < SECONDS:
        next(batches)
        n_patches += BATCH
    return [n_patches / (time.perf_counter() - wall), n_patches / (time.process_time() - processor)]


def sample(shards: str) -> list[float]:
    """The same two rates, the megabytes that the disk gave, and the mixes in each 16 patches."""
    import resource

    patches = Dataset(shards).patches(None)
    sum(1 for _ in islice(patches, 1000))
    wall, processor = time.perf_counter(), time.process_time()
    sectors = resource.getrusage(resource.RUSAGE_SELF).ru_inblock
    origins = [(patch.track, patch.mix) for patch in islice(patches, COLD_PATCHES)]
    wall, processor = time.perf_counter() - wall, time.process_time() - processor
    megabytes = (resource.getrusage(resource.RUSAGE_SELF).ru_inblock - sectors) * 512 / 1e6
    distinct = np.mean([len(set(origins[i : i + 16])) for i in range(0, COLD_PATCHES, 16)])
    return [COLD_PATCHES / wall, COLD_PATCHES / processor, megabytes, distinct]


def write_first_index(shards: Path, dataset: Dataset, examples: list) -> None:
    """In the first release's format, which both sides read."""
    fields = {"track", "artist", "split", "mix", "frames", "labels"}
    index = {
        "version": 1,
        "harmonics": dataset.harmonics,
        "examples": [example.model_dump(include=fields) for example in examples],
        "digests": {example.track: "0" for example in examples},
    }
    (shards / "zarr.json").write_text(json.dumps({"attributes": index}))


def first_release_build(build: Path, folder: Path) -> Path:
    """Some of the mixes, with their features where that release keeps them."""
    from f0forge_pipeline.dataset.shard import quantise
    from f0forge_pipeline.dsp.features import Features

    dataset = Dataset(build).with_features(Features("spectra"))
    examples = dataset.examples("train")
    examples = examples[:: len(examples) // N_MIXES + 1] + dataset.examples("validate")[:8]
    (folder / "shards").mkdir()
    for track in {example.track for example in examples}:
        (folder / "shards" / track).symlink_to(dataset.path.absolute() / track)
        (folder / "features/spectra" / track).mkdir(parents=True)
    for example in examples:
        frames = quantise(dataset.read(example).features).transpose(2, 0, 1)
        file = folder / "features/spectra" / example.track / f"{example.mix}.0"
        file.write_bytes(frames.tobytes())
    write_first_index(folder / "shards", dataset, examples)
    return folder


def compare(what: str, ours: list[float], theirs: list[float], note: str = "") -> None:
    row(what, ours[0], theirs[0], "patches/s", note)
    row("  by processor time", ours[1], theirs[1], "patches/s")


def augmented(build: Path, release: Path, folder: Path) -> None:
    cores = sorted(os.sched_getaffinity(0))
    old_build = first_release_build(build, folder)
    theirs = result_of(release, f"feeding.feed({str(old_build)!r})", cores[:1])
    ours = result_of(HERE, f"feeding.feed({str(build)!r})", cores[:1])
    compare("Augmented, one core; the release", ours, theirs)
    with_onsets = result_of(HERE, f"feeding.feed({str(build)!r}, onsets=True)", cores[:1])
    compare("With onsets; the release without", with_onsets, theirs)
    if len(cores) > 1:
        on_all = result_of(HERE, f"feeding.feed({str(build)!r})", cores)
        compare(f"{len(cores)} cores; one core", on_all, ours)
        with ThreadPoolExecutor(len(cores)) as pool:
            call = partial(result_of, HERE, f"feeding.feed({str(build)!r})")
            apart = list(pool.map(call, [[core] for core in cores]))
        row(
            "  the machine's limit: a process on each",
            sum(r[0] for r in apart),
            ours[0],
            "patches/s",
        )


def cold(build: Path, release: Path, folder: Path) -> None:
    dataset, examples = Dataset(build), []
    for copy in range(int(COLD_BYTES / bytes_in(dataset.path)) + 1):
        for track in dataset.index.digests:
            shutil.copytree(dataset.path / track, folder / f"{track}-{copy}")
        for example in dataset.examples():
            examples.append(example.model_copy(update={"track": f"{example.track}-{copy}"}))
    write_first_index(folder, dataset, examples)
    core, results = [min(os.sched_getaffinity(0))], []
    for tree in (HERE, release):
        for file in folder.rglob("c/0/0/0"):
            with file.open("rb") as stream:
                os.fsync(stream.fileno())  # only clean pages can be dropped
                os.posix_fadvise(stream.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        results.append(result_of(tree, f"feeding.sample({str(folder)!r})", core))
    ours, theirs = results
    note = f"{ours[2]:.0f} and {theirs[2]:.0f} MB from disk; {ours[3]:.1f} mixes in each 16"
    compare("Cold, one core; the release", ours, theirs, note)


def main() -> None:
    parts = {part.__name__: part for part in (augmented, cold)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=list(parts))
    parser.add_argument("build", type=Path)
    parser.add_argument("release", type=Path)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        parts[args.part](args.build, args.release, Path(folder))


if __name__ == "__main__":
    main()
