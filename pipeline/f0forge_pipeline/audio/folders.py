"""Finds the recordings in a folder, and says what else is there."""

import logging
from collections import Counter, defaultdict
from pathlib import Path

from f0forge_pipeline.audio.read import is_audio, is_media
from f0forge_pipeline.files import visible_files

log = logging.getLogger(__name__)

# Pictures, labels and notes, which nobody takes for recordings.
_COMPANIONS = """
    .jpg .jpeg .png .gif .bmp .webp .pdf .txt .md .nfo .log .lrc .srt .html .xml .json .yaml .yml
    .csv .tsv .lab .pv .jams .mid .midi .mat .npy .npz .md5 .sfv .asd .reapeaks .pkf
"""
_MOST_NAMED = 5  # of each suffix


def find_recordings(folder: Path) -> list[Path]:
    """The audio and video under ``folder``, less any video whose audio is beside it."""
    files = visible_files(folder)
    audio = {file.with_suffix("") for file in files if is_audio(file)}
    recordings, others = [], []
    for file in files:
        if not is_media(file):
            others.append(file)
        elif is_audio(file) or file.with_suffix("") not in audio:
            recordings.append(file)
        else:
            log.warning("%s is skipped for the audio file of the same name.", file)
    _report_skipped(folder, others)
    return recordings


def _report_skipped(folder: Path, files: list[Path]) -> None:
    companions = Counter[str]()
    unknown = defaultdict(list)
    for file in files:
        suffix = file.suffix.lower()
        if suffix in _COMPANIONS.split():
            companions[suffix] += 1
        else:
            unknown[suffix].append(str(file.relative_to(folder)))
    if companions:
        counts = ", ".join(f"{count} {suffix}" for suffix, count in companions.most_common())
        log.info("%s: skipped what is not audio: %s.", folder, counts)
    if unknown:
        log.warning(
            "%s: skipped for their extensions: %s. If one is a recording, give it by name.",
            folder,
            "; ".join(map(_first_few, unknown.values())),
        )


def _first_few(names: list[str]) -> str:
    listed = ", ".join(names[:_MOST_NAMED])
    return f"{listed} and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else listed
