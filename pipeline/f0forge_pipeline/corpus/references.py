"""What a manifest's own files say that a track's mix holds: the labels to score against."""

from collections.abc import Mapping

from f0forge_pipeline.corpus.label_rules import task_label
from f0forge_pipeline.corpus.manifest import Track
from f0forge_pipeline.labels.read import read_known
from f0forge_pipeline.labels.types import Label, Missing
from f0forge_pipeline.names import TASKS, Task


def reference_labels(
    track: Track, n_frames: int, delay: int, read: Mapping[Task, Label] | None = None
) -> dict[Task, Label]:
    """A reference wins over training labels. The mix lags its stems by ``delay`` frames.

    ``read`` may have the track's training labels, if they have been read already.
    """
    of_stems = dict[str, Label]()
    for stem in track.stems:
        of_stems[stem.id] = Missing("not given")
        if file := stem.reference or stem.labels:
            of_stems[stem.id] = read_known(file, n_frames).delayed(delay)
    labels: dict[Task, Label] = {}
    for task in TASKS:
        if read and task in track.labels and task not in track.reference:
            labels[task] = read[task]
        elif file := (track.labels | track.reference).get(task):
            labels[task] = read_known(file, n_frames, task=task)
        elif track.stems:
            labels[task] = task_label(task, track.stems, of_stems, n_frames)
    return labels
