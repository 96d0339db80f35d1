"""Turns delimited text into a table of numbers whose columns have roles."""

import re
from array import array
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from f0forge_pipeline import limits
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
from f0forge_pipeline.labels.columns import inferred_columns, named_columns
from f0forge_pipeline.labels.source import Column, LabelFile

_OPTIONAL = ("skip", "confidence", "velocity")
# Most files are nothing but such rows, which need none of the care below.
_PLAIN_NUMBER = r"-?[0-9]{1,9}(\.[0-9]{1,20})?"
_PLAIN_ROW = re.compile(rf"{_PLAIN_NUMBER}(,{_PLAIN_NUMBER}){{1,15}}")


class Table(NamedTuple):
    """``spelled`` has the Hz of each pitch written in words, by its row and column.

    In ``values`` words are 0, and a confidence or a velocity that is not given is NaN.
    """

    columns: tuple[Column, ...]
    values: np.ndarray
    heading: list[str]
    spelled: Mapping[tuple[int, int], float]


def default_columns(source: LabelFile) -> tuple[Column, ...]:
    return source.columns or (("pitch",) if source.hop else ("time", "pitch"))


def parse_table(source: LabelFile, text: str, *, most_rows: int | None = None) -> Table:
    """The heading is the last line before the numbers that names columns."""
    path, columns = source.file, default_columns(source)
    heading, has_titles, in_csv = list[str](), False, False
    values, widths, spelled = array("d"), array("H"), dict[tuple[int, int], float]()
    for number, line in numbered_lines(text):
        if len(widths) == most_rows:
            break
        if widths and columns[-1] == "pitch" and not source.hop and _PLAIN_ROW.fullmatch(line):
            numbers = line.split(",")
            values.extend(float(each) or 0.0 for each in numbers)
            widths.append(len(numbers))
            continue
        where = f"{path}: line {number}"
        is_comment = is_remark(line)
        if is_comment and widths:
            continue
        row_text = line.lstrip("#% ") if is_comment else line
        cells = _row_cells(source, row_text, columns, where, in_csv=in_csv)
        if not any(cells):
            continue
        if not widths and (is_comment or _is_title(cells, columns)):
            words = _with_units_joined(cells)
            if named_columns(words):  # a title may come before the names, and units after them
                heading, columns = words, source.columns or named_columns(words) or columns
                in_csv = "," in line and not re.search(r"[;\t|]", line)
            has_titles = True
            continue
        if columns[-1] != "pitch":
            cells = cells[: len(columns)]
        row = _row(cells, columns, where)
        for place, value in enumerate(row[: len(columns)]):
            if value is None:
                spelled[len(widths), place] = spelled_hz(cells[place]) or 0.0
        values.extend(value or 0.0 for value in row)
        widths.append(len(row))
    if not widths and has_titles and not heading:
        raise InputError(f"{path}: no line starts with a number. Give seconds, then Hz, on each.")
    table = _padded(source, values, widths)
    if not (heading or source.columns or source.hop or source.part):
        columns = inferred_columns(table) or columns
    return Table(columns, table, heading, spelled)


def _row_cells(
    source: LabelFile, line: str, columns: Sequence[Column], where: str, *, in_csv: bool
) -> list[str]:
    if columns[-1] != "pitch":
        # The rest of the row is not used. Basic Pitch puts a bend there for each frame of a note.
        cells = split_cells(line[:LONGEST_LINE], single=bool(source.hop), in_csv=in_csv)
        return cells[: limits.PITCHES_AT_ONCE]
    if len(line) > LONGEST_LINE:
        raise InputError(f"{where} is too long for a row of labels.")
    cells = split_cells(line, single=bool(source.hop), in_csv=in_csv)
    if len(cells) > limits.PITCHES_AT_ONCE:
        raise InputError(f"{where} has over {limits.PITCHES_AT_ONCE} columns, the limit.")
    return cells


def _is_title(cells: list[str], columns: Sequence[Column]) -> bool:
    """Neither of the first two cells that are used is a number."""
    used = [cell for cell, role in zip(cells, columns, strict=False) if role not in _OPTIONAL]
    first, second = [*used, *cells[len(columns) :], "", ""][:2]
    has_no_first = first in ("", "-") or to_number(first) is None
    return has_no_first and not to_number(second)


def _with_units_joined(cells: list[str]) -> list[str]:
    """Where spaces separate the names, `Time (s)` has been split in two."""
    words: list[str] = []
    for cell in cells:
        if words and re.fullmatch(r"[(\[].*[)\]]", cell):
            words[-1] += f" {cell}"
        else:
            words.append(cell)
    return words


def _row(cells: list[str], columns: Sequence[Column], where: str) -> list[float | None]:
    """None stands for a pitch in words, or for words past the last column."""
    row = [to_number(cell) for cell in cells]
    for place, (column, cell) in enumerate(zip(columns, cells, strict=False)):
        is_blank = cell.lower() in BLANKS
        if column == "pitch":
            if row[place] is None and spelled_hz(cell) is None:
                raise InputError(
                    f"{where}: {cell[:40]!r} is no pitch. Give a number, or a name such as A3."
                )
        elif row[place] is None or is_blank:
            if column not in _OPTIONAL:
                raise InputError(f"{where}: {cell[:40]!r} is no {column}. Give a number.")
            row[place] = np.nan
    return row


def _padded(source: LabelFile, values: array, widths: array) -> np.ndarray:
    width = max(widths, default=0)
    if len(widths) * width > limits.LABEL_BYTES:
        raise InputError(f"{source.file}: has over {limits.LABEL_BYTES:,} cells, the limit.")
    table = np.zeros((len(widths), width))
    table[np.arange(width) < np.asarray(widths)[:, None]] = values
    return table
