"""Any folder of recordings with labels beside them: ``x.wav`` with ``x.csv`` or ``x.bass.csv``."""

import logging
import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from f0forge_pipeline.audio.read import AUDIO_SUFFIXES
from f0forge_pipeline.corpus.importers.tree import Entry, Tree
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.labels.formats import MIDI_SUFFIXES, is_jams, read_file
from f0forge_pipeline.labels.jams_reading import tasks_in
from f0forge_pipeline.labels.source import Frames, LabelFile
from f0forge_pipeline.names import TASKS

log = logging.getLogger(__name__)

# The most exact kind comes first.
_SUFFIXES = (
    *(".jams", ".jamz", ".jams.gz", ".json", ".json.gz"),
    *(".csv", ".csv.gz", ".tsv", ".pitchtier", ".pitch", ".svl", ".ton", ".sv", ".f0", ".txt"),
    *(".lab", ".textgrid", *MIDI_SUFFIXES),
)
# Files of these kinds often hold something else, so they count only if they hold pitches.
_GENERAL_SUFFIXES = (".json", ".json.gz", ".sv", ".svl", ".f0", ".lab", ".textgrid")
# What tools, and people, add to the recording's name.
_TAG = re.compile(
    r"[._ -](basic_pitch|vamp_.*(pitch|pitchtrack|notes|melody|f0)|f0|pitch|semitones|notes|labels"
    r"|(torch)?crepe|pesto|penn|swift[_-]?f0|pyin|praat|tony|audacity)$",
    re.IGNORECASE,
)


def labels_beside(tree: Tree) -> dict[Path, dict[str, Path]]:
    """For each audio file, its label files by the task in their names, or by "" if none is."""
    candidates: dict[tuple[Path, str], list[Path]] = defaultdict(list)
    for suffix in _SUFFIXES:
        # Of `x.csv` and `x.f0.csv`, the first is likelier to be the corrected one.
        for file in sorted(tree.matching(f"*{suffix}"), key=lambda file: len(file.name)):
            owner = _owner(tree, file.parent, file.name[: -len(suffix)])
            if owner and (suffix not in _GENERAL_SUFFIXES or _holds_pitches(file)):
                candidates[owner].append(file)
    found: dict[Path, dict[str, Path]] = defaultdict(dict)
    for (audio, task), files in candidates.items():
        found[audio][task] = _best(files)
    return dict(found)


def _owner(tree: Tree, folder: Path, name: str) -> tuple[Path, str] | None:
    """The audio that a label file of this name is for, and the task in the name, if any."""
    task = ""
    while name:
        audio = tree.audio_at(folder / name)
        if audio:
            return audio, task
        rest, _, ending = name.rpartition(".")
        if ending in TASKS and not task:
            name, task = rest, ending
        elif f".{ending.lower()}" in AUDIO_SUFFIXES:
            name = rest
        elif _TAG.search(name):
            name = _TAG.sub("", name)
        else:
            break
    return None


def _holds_pitches(file: Path) -> bool:
    try:
        reading = read_file(LabelFile(file=file, min_confidence=0))
    except InputError as error:
        log.info("Not taken for labels: %s", error)
        return False
    return bool(reading.frames or reading.notes)


def _best(files: list[Path]) -> Path:
    if len(files) == 1:
        return files[0]
    best = next(filter(_holds_pitches, files), files[0])
    others = ", ".join(file.name for file in files if file != best)
    log.info("Guessed: %s holds the labels, and not %s.", best, others)
    return best


def track(root: Path, audio: Path, files: dict[str, Path]) -> Entry:
    labels = {task: file for task, file in files.items() if task}
    if "" in files:
        labels = dict.fromkeys(_tasks_of(files[""]), files[""]) | labels
    name = "_".join(audio.relative_to(root).with_suffix("").parts)
    return {"id": name, "mix": audio, "labels": labels}


def _tasks_of(file: Path) -> list[str]:
    """Those that a JAMS file names; else melody for a single line, and multi-f0 for the rest."""
    try:
        named = tasks_in(file) if is_jams(file) else []
        if named:
            return named
        # The threshold is stated, and printed, once all the tracks are known.
        labels = read_file(LabelFile(file=file, min_confidence=0)).labels
    except InputError as error:
        log.warning("%s", error)
        return ["melody"]
    if not isinstance(labels, Frames):
        return ["multif0"]
    voiced_times = np.repeat(labels.times, np.count_nonzero(labels.hz > 0, axis=1))
    return ["melody" if len(np.unique(voiced_times)) == len(voiced_times) else "multif0"]
