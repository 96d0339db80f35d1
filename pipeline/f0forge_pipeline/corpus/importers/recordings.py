"""Any folder of recordings with labels beside them: ``x.wav`` with ``x.csv`` or ``x.bass.csv``."""

import logging
from collections import defaultdict
from pathlib import Path

import numpy as np

from f0forge_pipeline.corpus.importers.tree import Entry, Tree
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.labels.jams_reading import tasks_in
from f0forge_pipeline.labels.read import MIDI_SUFFIXES, parse_labels
from f0forge_pipeline.labels.source import Frames, LabelFile
from f0forge_pipeline.names import TASKS

log = logging.getLogger(__name__)

# The most exact kind comes first.
_SUFFIXES = (".jams", ".csv", ".tsv", ".txt", *MIDI_SUFFIXES)


def labels_beside(tree: Tree) -> dict[Path, dict[str, Path]]:
    """For each audio file, its label files by the task in their names, or by "" if none is."""
    found: dict[Path, dict[str, Path]] = defaultdict(dict)
    for file in (file for suffix in _SUFFIXES for file in tree.matching(f"*{suffix}")):
        name, _, task = file.stem.rpartition(".")
        if audio := tree.audio_at(file.with_suffix("")):
            found[audio].setdefault("", file)
        elif name and task in TASKS and (audio := tree.audio_at(file.with_name(name))):
            found[audio].setdefault(task, file)
    return dict(found)


def track(root: Path, audio: Path, files: dict[str, Path]) -> Entry:
    labels = {task: file for task, file in files.items() if task}
    if unnamed := files.get(""):
        labels = dict.fromkeys(_tasks_of(unnamed), unnamed) | labels
    name = "_".join(audio.relative_to(root).with_suffix("").parts)
    return {"id": name, "mix": audio, "labels": labels}


def _tasks_of(file: Path) -> list[str]:
    """Those that a JAMS file names; else melody for a single line, and multi-f0 for the rest."""
    try:
        if file.suffix.lower() == ".jams" and (named := tasks_in(file)):
            return named
        labels = parse_labels(LabelFile(file=file))
    except InputError as error:
        log.warning("%s", error)
        return ["melody"]
    if not isinstance(labels, Frames):
        return ["multif0"]
    voiced_times = np.repeat(labels.times, np.count_nonzero(labels.hz > 0, axis=1))
    return ["melody" if len(np.unique(voiced_times)) == len(voiced_times) else "multif0"]
