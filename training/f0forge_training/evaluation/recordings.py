"""The recordings to score, and their references, from manifests and from built datasets."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.corpus.label_rules import task_label
from f0forge_pipeline.corpus.manifest import Track, read_manifest
from f0forge_pipeline.corpus.stems import read_mix
from f0forge_pipeline.dataset.reader import Dataset
from f0forge_pipeline.dsp.mix_weights import find_delay
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.grid import HOP, SR, fit_length
from f0forge_pipeline.labels.read import read_labels
from f0forge_pipeline.labels.store import load_labels
from f0forge_pipeline.labels.types import Known, Label, Missing
from f0forge_pipeline.names import TASKS, Split, Task
from f0forge_pipeline.stages.catalog import read_catalog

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
        recordings = _of_build(path, split := split or "test")
    else:
        tracks = [track for track in read_manifest(path).tracks if split in (None, track.split)]
        recordings = _of_tracks(path.stem, tracks)
    if not recordings:
        place = (
            f" in the {split} split. Write `split: {split}` on one in the manifest" if split else ""
        )
        raise InputError(f"{path}: there is no track with labels to score{place}.")
    return recordings


def _of_build(root: Path, split: Split) -> list[Recording]:
    """Each mix against the pipeline's labels, then each original against the corpus's own."""
    examples, recordings = Dataset(root).examples(split), []
    for example in examples:
        base = root / "mixes" / example.track / example.mix
        files = (base.with_suffix(".flac"), base.with_suffix(".npz"))
        readers = (partial(read_audio, files[0], sr=SR), partial(_stored, files[1]))
        recordings.append(Recording(example.mix, example.track, example.artist, *readers, files))
    built = {example.track for example in examples}
    tracks = [track for track in read_catalog(root).tracks if track.id in built]
    return recordings + _of_tracks(CORPUS_SET, tracks)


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
        if track.label_files
    ]


def _given_labels(track: Track, n_frames: int) -> dict[Task, Label]:
    """What the manifest's own files say, with a reference before training labels."""
    of_stems, delay = dict[str, Label](), 0
    if track.mix and any(stem.reference or stem.labels for stem in track.stems):
        stems = read_mix(track.model_copy(update={"mix": None}), sr=SR)
        mix = read_mix(track, sr=SR)
        delay = round(find_delay(fit_length(stems, len(mix)), mix, sr=SR) / HOP)
    for stem in track.stems:
        file = stem.reference or stem.labels
        of_stems[stem.id] = (
            Known(read_labels(file, n_frames).delayed(delay)) if file else Missing("not given")
        )
    labels: dict[Task, Label] = {}
    for task in TASKS:
        if file := (track.labels | track.reference).get(task):
            labels[task] = Known(read_labels(file, n_frames, task=task), (file.origin,))
        elif track.stems:
            labels[task] = task_label(task, track.stems, of_stems, n_frames)
    return labels
