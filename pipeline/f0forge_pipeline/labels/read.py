"""The one label reader: text tables, MIDI and JAMS, all brought onto the grid."""

import csv
import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import read_text
from f0forge_pipeline.grid import FRAME_SECONDS, frame_times
from f0forge_pipeline.labels.jams_files import read_points
from f0forge_pipeline.labels.midi import read_notes
from f0forge_pipeline.labels.types import Pitches
from f0forge_pipeline.names import Task

_LONGEST_HOP = 0.1
_AUDIBLE_HZ = (15, 20000)
_NO_PITCH = ("", "-", "na", "n/a", "#n/a", "null", "none")


def read_labels(path: Path, n_frames: int, *, task: Task | None = None) -> Pitches:
    """Read the labels of audio that is ``n_frames`` long. ``task`` picks among a JAMS file's."""
    if path.suffix.lower() in (".mid", ".midi"):
        notes = read_notes(path)
        _check_length(path, max((note.start for note in notes), default=0), n_frames)
        return Pitches.from_notes(notes, n_frames)
    is_jams = path.suffix.lower() == ".jams"
    times, hz = read_points(path, task) if is_jams else _read_table(path)
    hz = np.where(hz > 0, hz, 0)
    _check_length(path, times.max(initial=0), n_frames)
    _check_units(path, hz[hz > 0])
    return _onto_grid(*_merge_equal_times(times, hz), n_frames)


def _read_table(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Rows of seconds and then Hz values. Lines that do not start with a number are headings."""
    # Only numbers are used, so the code page of a heading does not matter.
    lines = read_text(path, fallback_encoding="latin-1").splitlines()
    rows: list[list[float]] = []
    has_text = False
    for number, line in enumerate(lines, 1):
        cells = _cells(line)
        if (time := _number(cells[0])) is None:
            has_text |= any(cells)
            if rows and re.match(r"\d", cells[0]):
                raise InputError(f"{path}: line {number}: {cells[0]!r} is not a time in seconds.")
            continue
        values = [0.0 if cell.lower() in _NO_PITCH else _number(cell) for cell in cells[1:]]
        if not np.isfinite(time) or time < 0 or values[:1] == [None]:
            raise InputError(f"{path}: line {number}: expected seconds, then Hz, not {line!r}.")
        rows.append([time, *(value for value in values if value is not None)])
    width = max(map(len, rows), default=2)
    if width == 1 and len(rows) and not all(row[0] < after[0] for row, after in pairwise(rows)):
        raise InputError(f"{path}: has one column. Give seconds, then Hz, on each line.")
    if has_text and not rows and len(lines) > 1:
        raise InputError(f"{path}: no line starts with a time. Give seconds, then Hz, on each.")
    table = np.array([row + [0.0] * (width - len(row)) for row in rows]).reshape(-1, width)
    return table[:, 0], table[:, 1:]


def _cells(line: str) -> list[str]:
    line = line.strip(" \x1a").replace("\N{MINUS SIGN}", "-")
    if ";" in line or "\t" in line or "|" in line:
        cells = re.split(r"[;\t|]", line)
    elif line.startswith('"'):
        cells = next(csv.reader([line], skipinitialspace=True))
    elif "," in line and not re.match(r"\d+,\d+ +-?\d", line):
        cells = line.split(",")
    else:
        cells = line.split() or [""]
    return [cell.strip().strip("\"'").replace(",", ".") for cell in cells]


def _number(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        return None


def _check_length(path: Path, last_time: float, n_frames: int) -> None:
    seconds = n_frames * FRAME_SECONDS
    if last_time > 1.5 * seconds + 5:
        cause = "Are its times in milliseconds or samples? Give seconds."
        if last_time < 100 * seconds:
            cause = "Does it belong to another recording?"
        raise InputError(
            f"{path}: its labels run to {last_time:.0f} s, but the audio is {seconds:.1f} s "
            f"long. {cause}"
        )


def _check_units(path: Path, hz: np.ndarray) -> None:
    if not hz.size:
        return
    if hz.max() < 128 and (hz == np.rint(hz)).all() and len(np.unique(hz)) > 2:
        raise InputError(f"{path}: its pitches look like MIDI numbers. Give them in Hz.")
    low, high = _AUDIBLE_HZ
    if odd := hz[(hz < low) | (hz > high)][:1].tolist():
        raise InputError(
            f"{path}: {odd[0]:g} is no pitch in Hz. Give seconds, then Hz values alone, without "
            "columns such as confidence or duration."
        )


def _merge_equal_times(times: np.ndarray, hz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sort by time, and turn rows that share a time into one row of several voices."""
    unique, first, row = np.unique(times, return_index=True, return_inverse=True)
    if len(unique) == len(times):
        return unique, hz[first]
    return unique, Pitches.from_points(np.repeat(row, hz.shape[1]), hz.ravel(), len(unique)).hz


def _onto_grid(times: np.ndarray, hz: np.ndarray, n_frames: int) -> Pitches:
    """Each frame takes the nearest row. A frame with no row near it rests."""
    if not len(times):
        return Pitches.union([], n_frames)
    hop = np.median(np.diff(times)) if len(times) > 1 else FRAME_SECONDS
    hop = hop if hop <= _LONGEST_HOP else FRAME_SECONDS
    wanted = frame_times(n_frames)
    nearest = np.searchsorted((times[:-1] + times[1:]) / 2, wanted)
    return Pitches(hz[nearest]).only(np.abs(times[nearest] - wanted) <= 0.6 * hop)
