"""The recordings to score, and their references, from manifests and from built datasets."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.corpus.manifest import Track, read_manifest
from f0forge_pipeline.corpus.references import reference_labels
from f0forge_pipeline.corpus.stems import read_mix
from f0forge_pipeline.dataset.index import Example
from f0forge_pipeline.dataset.reader import Dataset
from f0forge_pipeline.dsp.mix_weights import find_delay
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.grid import HOP, SR, fit_length
from f0forge_pipeline.labels.store import load_labels
from f0forge_pipeline.labels.types import Label
from f0forge_pipeline.names import Split, Task
from f0forge_pipeline.runner.stage import stage_folder
from f0forge_pipeline.stages import catalog
from f0forge_pipeline.stages.remix import REFERENCE_FILE

CORPUS_SET = "corpus"


@dataclass(frozen=True)
class Recording:
    """``references`` takes the audio's number of frames. Nothing is read until it is asked for."""

    test_set: str
    track: str
    artist: str
    audio: Callable[[], np.ndarray]
    references: Callable[[int], Mapping[Task, Label]]
    files: tuple[Path, ...]


def gather_recordings(paths: Sequence[Path], split: Split | None) -> list[Recording]:
    """A set whose name two sources share is told apart by its source's path."""
    found = {path: find_recordings(path, split) for path in paths}
    uses = Counter(name for group in found.values() for name in {each.test_set for each in group})
    return [
        replace(each, test_set=f"{path}: {each.test_set}") if uses[each.test_set] > 1 else each
        for path, group in found.items()
        for each in group
    ]


def find_recordings(path: Path, split: Split | None) -> list[Recording]:
    """A build's folder gives its test split by default; a manifest gives all its tracks."""
    if path.is_dir():
        split = split or "test"
        recordings = _of_build(path, split)
    else:
        tracks = [track for track in read_manifest(path).tracks if split in (None, track.split)]
        recordings = _of_tracks(path.stem, tracks)
    if not recordings:
        place = ""
        if split:
            place = f" in the {split} split. Write `split: {split}` on one in the manifest"
        raise InputError(f"{path}: there is no track with labels to score{place}.")
    return recordings


def _of_build(root: Path, split: Split) -> list[Recording]:
    """Each mix against the pipeline's labels, then each original against the corpus's own."""
    dataset, of_mixes, of_corpus = Dataset(root), [], []
    for example in dataset.examples(split):
        folder = stage_folder(root, "remix") / example.track
        audio = folder / f"{example.mix}.flac"
        of_mixes.append(_of_mix(example.mix, example, audio, folder / f"{example.mix}.npz"))
        if example.mix == "orig" and (folder / REFERENCE_FILE).exists():
            of_corpus.append(_of_mix(CORPUS_SET, example, audio, folder / REFERENCE_FILE))
    # A build of version 1 kept no references, but its catalog says where the corpus's are.
    if dataset.index.version == 1 and (root / catalog.FILE).exists():
        built = {recording.track for recording in of_mixes}
        tracks = [track for track in catalog.read_catalog(root).tracks if track.id in built]
        of_corpus = _of_tracks(CORPUS_SET, tracks)
    return of_mixes + of_corpus


def _of_mix(test_set: str, example: Example, audio: Path, labels: Path) -> Recording:
    readers = (partial(read_audio, audio, sr=SR), partial(_stored, labels))
    return Recording(test_set, example.track, example.artist, *readers, (audio, labels))


def _stored(file: Path, _: int) -> Mapping[Task, Label]:
    return load_labels(file)


def _of_tracks(name: str, tracks: Iterable[Track]) -> list[Recording]:
    return [
        Recording(
            name,
            track.id,
            track.artist,
            partial(read_mix, track, sr=SR),
            partial(_given_labels, track),
            (*track.audio_files, *track.label_files),
        )
        for track in tracks
        if track.reference_files
    ]


def _given_labels(track: Track, n_frames: int) -> dict[Task, Label]:
    delay = 0
    if track.mix and any(stem.reference or stem.labels for stem in track.stems):
        stems = read_mix(track.model_copy(update={"mix": None}), sr=SR)
        mix = read_mix(track, sr=SR)
        delay = round(find_delay(fit_length(stems, len(mix)), mix, sr=SR) / HOP)
    return reference_labels(track, n_frames, delay)
