"""Labelled intervals whose labels are pitches: Audacity's label tracks, and `.lab` files."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from f0forge_pipeline.errors import InputError
from f0forge_pipeline.labels.cells import (
    BLANKS,
    LONGEST_LINE,
    is_remark,
    numbered_lines,
    spelled_hz,
    split_cells,
    to_number,
)
from f0forge_pipeline.labels.columns import LOWEST_HZ, are_frame_times
from f0forge_pipeline.labels.source import LONGEST_HOP, LabelFile, Reading
from f0forge_pipeline.labels.tables import table_reading
from f0forge_pipeline.labels.text_tables import Table

_FIRST_LINES = 200
_LOWEST_KEY = 12  # smaller numbers count the labels, as Audacity does for sounds and beats


class Interval(NamedTuple):
    """``place`` says where in its file it is, for messages."""

    start: float
    end: float
    text: str
    place: str


def is_label_track(source: LabelFile, text: str) -> bool:
    """Every line has a start, an end that is no earlier, and a label; and they are not frames."""
    if source.columns or source.hop or source.part:
        return False
    try:
        intervals = list(islice(_intervals(source, text), _FIRST_LINES))
    except InputError:
        return False
    if not intervals or any(each.end < each.start for each in intervals):
        return False
    starts, ends = np.array([each[:2] for each in intervals]).T
    if not ends.any():
        return False
    # Seconds and Hz have the same shape, but as intervals they would be long.
    length = np.median(ends - starts)
    if are_frame_times(starts) and length > 2 * LONGEST_HOP:
        return False
    if any(_is_words(each.text) for each in intervals):
        return bool(ends.min() < LOWEST_HZ or length < LOWEST_HZ or spelled_hz(intervals[0].text))
    # In a CSV of numbers, the second may as well be a duration.
    first_line = text.lstrip()[:LONGEST_LINE].partition("\n")[0]
    is_csv = "\t" not in first_line and "," in first_line
    has_three_columns = all(to_number(each.text) is not None for each in intervals)
    return bool(length < LOWEST_HZ and has_three_columns and not is_csv)


def _is_words(label: str) -> bool:
    return any(to_number(word) is None for word in label.split())


def read_label_track(source: LabelFile, text: str) -> Reading:
    return read_intervals(source, _intervals(source, text))


def read_intervals(source: LabelFile, intervals: Iterable[Interval]) -> Reading:
    """Each is a note, or a rest if it is blank. A label at a single time only marks a place."""
    rows, spelled = list[tuple[float, float, float]](), dict[tuple[int, int], float]()
    for start, end, text, place in intervals:
        if start == end:
            continue
        hz, number = spelled_hz(text), to_number(text)
        if hz is not None:
            spelled[len(rows), 2] = hz
        elif number is None or 0 < number < _LOWEST_KEY:
            raise InputError(
                f"{source.file}: its labels are not all pitches: {place} has {text[:40]!r}. Label "
                "each note with a name such as A3, with Hz or with a MIDI number."
            )
        rows.append((start, end, number or 0))
    table = Table(("onset", "offset", "pitch"), np.array(rows).reshape(-1, 3), [], spelled)
    reading = table_reading(source, table)
    if not reading.notes:
        raise InputError(
            f"{source.file}: its labels are not pitches, or have no length. Give each note a "
            "region, labelled with a name such as A3, with Hz or with a MIDI number."
        )
    return reading


def _intervals(source: LabelFile, text: str) -> Iterator[Interval]:
    for number, line in numbered_lines(text):
        # A line that starts with a backslash gives the frequency range of a spectral selection.
        if line.startswith("\\") or is_remark(line):
            continue
        cells = split_cells(line[:LONGEST_LINE])
        if not any(cells):
            continue
        start, end = (
            None if cell.lower() in BLANKS else to_number(cell) for cell in [*cells, ""][:2]
        )
        if start is None or end is None:
            raise InputError(f"{source.file}: line {number} does not start with two times.")
        label = " ".join(cells[2:]).strip()
        yield Interval(start, end, label, f"line {number}")
