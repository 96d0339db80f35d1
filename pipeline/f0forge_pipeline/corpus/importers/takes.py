"""Solo takes of one instrument: each file is a track with one stem."""

import logging
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import soundfile

from f0forge_pipeline.corpus.importers import recordings
from f0forge_pipeline.corpus.importers.tree import Entry, Tree
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.instruments.taxonomy import BASSES, INSTRUMENTS
from f0forge_pipeline.labels.read import parse_labels
from f0forge_pipeline.labels.source import Frames, LabelFile

log = logging.getLogger(__name__)

# The stems of one song differ in length by a reverb's tail at most, unless they were trimmed.
_SAME_LENGTH = 0.98
_MOST_STEMS_OF_ONE_INSTRUMENT = 8


def tracks(tree: Tree, instrument: str) -> Iterator[Entry]:
    labels = _usable_labels(tree, instrument)
    for file, artist in _artists(tree.audio).items():
        stem = {
            "id": instrument.replace("/", " "),
            "file": file,
            "instrument": instrument,
            "role": _role(instrument),
            "labels": labels.get(file),
        }
        name = "_".join(file.relative_to(tree.root).with_suffix("").parts)
        yield {"id": name, "artist": artist, "stems": [stem]}


def _role(instrument: str) -> str | None:
    kind = INSTRUMENTS[instrument].kind
    if instrument in BASSES:
        return "bass"
    if kind == "unpitched":
        return None
    return "melody" if kind == "monophonic" else "unknown"


def _usable_labels(tree: Tree, instrument: str) -> dict[Path, Path]:
    """A singer or a flautist is never quite on the written note, so a single line needs f0."""
    usable, n_written = {}, 0
    for audio, by_task in recordings.labels_beside(tree).items():
        file = next(iter(by_task.values()))
        try:
            is_f0 = isinstance(parse_labels(LabelFile(file=file)), Frames)
        except InputError as error:
            log.warning("%s It is not used.", error)
            continue
        if is_f0 or INSTRUMENTS[instrument].kind != "monophonic":
            usable[audio] = file
        else:
            n_written += 1
    if n_written:
        log.info("%d label file(s) hold notes and not f0, so f0 comes from the audio.", n_written)
    return usable


def _artists(files: Sequence[Path]) -> dict[Path, str]:
    """The first folder in which the paths differ, or else the start of each name."""
    top = Path(os.path.commonpath([file.parent for file in files]))
    loose = [file for file in files if file.parent == top]
    artists = dict(zip(loose, _artists_in_names(top, loose), strict=True))
    return {file: artists.get(file) or file.relative_to(top).parts[0] for file in files}


def _artists_in_names(folder: Path, files: Sequence[Path]) -> list[str]:
    """``Artist - Title``, or ``Artist_Title`` where the start groups the takes."""
    if all(" - " in file.stem for file in files):
        titles = [re.sub(r"^\d+(\.| -)? ", "", file.stem) for file in files]
        if all(" - " in title for title in titles):
            return [title.split(" - ")[0] for title in titles]
    starts = [file.stem.split("_")[0] for file in files]
    if all("_" in file.stem for file in files) and 1 < len(set(starts)) < len(files):
        # Another corpus may number its players too.
        return [f"{folder.name} {start}" if start.isdigit() else start for start in starts]
    return [folder.name] * len(files)


def warn_if_unrelated(folder: Path, stems: Sequence[Entry]) -> None:
    """A song has several instruments, or else a few stems of one length."""
    named = {name for stem in stems for name in stem["instrument"]} - {"unknown"}
    n_named = sum(stem["instrument"] != ["unknown"] for stem in stems)
    if len(stems) < 2 or (len(named) > 1 and 2 * n_named > len(stems)):
        return
    lengths = [_seconds(stem["file"][0]) for stem in stems]
    if min(lengths) < _SAME_LENGTH * max(lengths) or len(stems) > _MOST_STEMS_OF_ONE_INSTRUMENT:
        log.warning(
            "%s: its %d files are summed as one song, but look like separate takes. If they are, "
            "add `--instrument NAME` to make a track of each.",
            folder,
            len(stems),
        )


def _seconds(file: Path) -> float:
    try:
        return soundfile.info(file).duration
    except soundfile.LibsndfileError:
        # Other formats are compressed at a steady rate, so their sizes compare as well.
        return file.stat().st_size
