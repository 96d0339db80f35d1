"""Lines and cells of text as people save it, and the numbers and pitches that they spell."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

from f0forge_pipeline import limits
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import read_text
from f0forge_pipeline.grid import midi_to_hz

BLANKS = ("", "-", "--", "na", "n/a", "#n/a", "null", "none", "nan", "--undefined--", "?")
LONGEST_LINE = 64 * limits.PITCHES_AT_ONCE

_TRUTHS = {"true": 1.0, "false": 0.0}
_RESTS = ("r", "rest", "n", "x", "sil", "silence", "unvoiced")
_STEPS = {"c": 0, "d": 2, "e": 4, "f": 5, "g": 7, "a": 9, "b": 11}
_ACCIDENTALS = {"#": 1, "\N{MUSIC SHARP SIGN}": 1, "b": -1, "\N{MUSIC FLAT SIGN}": -1}
_NOTE_NAME = re.compile(
    rf"([a-g])([{''.join(_ACCIDENTALS)}]{{0,2}})(\d)(?: ?([+-]\d\d?(?:\.\d+)?) ?(?:c|cents?)?)?"
)


def label_text(path: Path) -> str:
    # Only numbers and note names are used, so the code page of a title does not matter.
    text = read_text(path, most_bytes=limits.LABEL_BYTES, fallback_encoding="latin-1")
    if text.startswith("ooBinaryFile"):
        raise InputError(f"{path}: is one of Praat's binary files. Use Save as text file there.")
    if text.startswith(("PK\x03\x04", "\x93NUMPY")):
        raise InputError(
            f"{path}: is a workbook, an archive or a saved array, not text. Save it as CSV, with "
            "a header line such as time,frequency,confidence."
        )
    return text


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    for number, match in enumerate(re.finditer(r"(?m)^.*$", text), 1):
        yield number, match[0].strip(" \x1a")


def is_remark(line: str) -> bool:
    """A spreadsheet's error values, such as #DIV/0!, only look like remarks."""
    return line.startswith(("#", "%")) and not re.match(r"#([A-Z/0]+[!?]|N/A)", line)


def split_cells(line: str, *, single: bool = False, in_csv: bool = False) -> list[str]:
    """Split at whatever separates this line. With any separator but a comma, it is decimal.

    A line that may be a ``single`` value is not split at its decimal comma. ``in_csv`` says
    that commas separate the file's header.
    """
    line = line.replace("\N{MINUS SIGN}", "-")
    separator = _separator(line, single=single, in_csv=in_csv)
    if separator is None:
        cells = line.split() or [""]
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [_plain(cell) for cell in cells]


def _separator(line: str, *, single: bool, in_csv: bool) -> str | None:
    """None stands for spaces. What a remark holds, in quotes or after the numbers, is no clue."""
    unquoted = re.sub(r'"[^"]*"', "0", line)
    mark = re.search(r"[;\t|]", unquoted)
    if mark:
        first_cell = unquoted[: mark.start()]
        may_be_remark = (in_csv and "," in line) or re.match(r"-?[\d.]+[, ]", first_cell)
        if not may_be_remark or to_number(_plain(first_cell)) is not None:
            return mark[0]
    if re.match(r"\d+([.,]\d+)? +-?\d", line) or (single and re.fullmatch(r"\d+,\d+", line)):
        return None
    return "," if "," in line else None


def _plain(cell: str) -> str:
    """Drop thousands separators where they cannot be anything else, as in 1,220.5."""
    cell = cell.strip().strip("\"'")
    grouped = re.fullmatch(r"\d{1,3}([,.\s'])\d{3}(\1\d{3})*(?!\1)[.,]\d+", cell)
    if grouped:
        cell = cell.replace(grouped[1], "")
    return cell.replace(",", ".")


def to_number(cell: str) -> float | None:
    """0 for a blank, and None for words."""
    if cell.lower() in BLANKS:
        return 0.0
    try:
        value = float(cell)
    except ValueError:
        return _TRUTHS.get(cell.lower())
    return value if abs(value) < 1e15 else None


def spelled_hz(cell: str) -> float | None:
    """The pitch of `Bb3`, `A3+12c`, `220 Hz` or `MIDI 57`; 0 for `rest`; None for other words."""
    text = cell.strip().lower()
    if text in _RESTS:
        return 0.0
    in_hz = re.fullmatch(r"(\d{2,4}(?:\.\d+)?) ?hz", text)
    if in_hz:
        return float(in_hz[1])
    key = re.fullmatch(r"midi[ :]*(1?\d\d(?:\.\d+)?)", text)
    if key:
        return float(midi_to_hz(float(key[1])))
    name = _NOTE_NAME.fullmatch(text)
    if not name:
        return None
    letter, accidentals, octave, cents = name.groups()
    midi = 12 * (int(octave) + 1) + _STEPS[letter] + sum(_ACCIDENTALS[a] for a in accidentals)
    return float(midi_to_hz(midi + float(cents or 0) / 100))
