"""Labels in tables of numbers: text as people save it, MATLAB arrays and the Weimar database."""

import csv
import re
import sqlite3
from array import array
from contextlib import closing
from pathlib import Path

import numpy as np
import scipy

from f0forge_pipeline import limits
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import read_text, require_file
from f0forge_pipeline.grid import hz_to_midi, midi_to_hz
from f0forge_pipeline.labels.source import Column, Frames, LabelFile
from f0forge_pipeline.labels.types import Note

_BLANK = ("", "-", "na", "n/a", "#n/a", "null", "none", "nan")
_KEYS = "midi|^note$"
_TRUTHS = {"true": 1.0, "false": 0.0}
_AUDIBLE_HZ = (15, 20000)
# What a heading must hold to name each kind of column. The first that fits wins.
_HEADINGS: dict[Column, str] = {
    "skip": r"conf|prob|salien|velocity|level|label|beat",
    "voiced": r"voic(ed|ing)",
    "onset": r"onset|start",
    "offset": r"offset|^end|stop",
    "duration": r"duration|length",
    "time": r"time|^sec|^t$",
    "pitch": r"freq|f0|hz|pitch|midi|^note$|value",
}


def read_table(source: LabelFile) -> Frames | list[Note]:
    path, heading = source.file, list[str]()
    if path.suffix.lower() == ".mat":
        table = _matlab_array(path)
    elif path.suffix.lower() == ".db":
        return _weimar_solo(source)
    else:
        heading, table = _text_table(path, source)
    named = _columns_named(heading)
    columns = source.columns or named or (("pitch",) if source.hop else ("time", "pitch"))
    if not len(table):
        return []
    has_one_column = table.shape[1] == 1
    table = np.pad(table, [(0, 0), (0, max(len(columns) - table.shape[1], 0))])
    # A last pitch column stands for any number of them.
    roles = [*columns, *[columns[-1] if columns[-1] == "pitch" else "skip"] * table.shape[1]]
    roles = roles[: table.shape[1]]
    by_role = {role: table[:, [each == role for each in roles]] for role in set(roles)}
    if "pitch" not in by_role or not (source.hop or {"time", "onset"} & set(by_role)):
        raise InputError(f"{path}: `columns` needs a pitch, and a time, an onset or a `hop`.")

    in_midi = named and not _names_hz(heading) and any(re.search(_KEYS, w.lower()) for w in heading)
    hz = _pitches(source, by_role.pop("pitch"), source.unit or ("midi" if in_midi else None))
    if "voiced" in by_role:
        hz = hz * (by_role.pop("voiced")[:, :1] >= 0.5)
    seconds = {role: column[:, 0] / source.rate for role, column in by_role.items()}
    if "offset" in seconds or "duration" in seconds:
        return _notes(path, seconds, hz)
    times = seconds.get("time", seconds.get("onset"))
    if times is None:
        return Frames(np.arange(len(hz)) * float(source.hop or 0), hz, source.hop)
    if has_one_column and (np.diff(times) <= 0).any():
        raise InputError(f"{path}: has one column. Give seconds, then Hz, or state its `hop`.")
    return Frames(times, hz, source.hop)


def _pitches(source: LabelFile, values: np.ndarray, unit: str | None) -> np.ndarray:
    """In Hz, with 0 for a rest."""
    path = source.file
    if source.part:
        if source.part > values.shape[1]:
            raise InputError(f"{path}: has no part {source.part}, only {values.shape[1]}.")
        values = values[:, source.part - 1 : source.part]
    voiced = values[values > 0]
    if unit == "midi":
        if odd := voiced[voiced > 135][:1].tolist():
            raise InputError(f"{path}: {odd[0]:g} is no MIDI number. Is its `unit` hz?")
        return np.where(values > 0, midi_to_hz(values), 0)
    whole = len(np.unique(voiced)) > 2 and (voiced == np.rint(voiced)).all()
    if unit is None and whole and voiced.max() < 128:
        raise InputError(
            f"{path}: its pitches look like MIDI numbers. Give Hz, or state `unit: midi`."
        )
    low, high = _AUDIBLE_HZ
    if odd := voiced[(voiced < low) | (voiced > high)][:1].tolist():
        raise InputError(
            f"{path}: {odd[0]:g} is no pitch in Hz. If the file holds more than seconds and Hz, "
            "give it a header line or state its `columns`."
        )
    return np.where(values > 0, values, 0)


def _notes(path: Path, seconds: dict[Column, np.ndarray], hz: np.ndarray) -> list[Note]:
    starts = seconds.get("onset", seconds.get("time"))
    if starts is None:
        raise InputError(f"{path}: a table of notes needs an onset.")
    ends = seconds["offset"] if "offset" in seconds else starts + seconds["duration"]
    if (ends < starts).any():
        raise InputError(f"{path}: a note ends before it starts. Is its offset a duration?")
    sounding = hz[:, 0] > 0
    columns = (starts[sounding], ends[sounding], hz_to_midi(hz[sounding, 0]))
    return [Note(*row) for row in np.column_stack(columns).tolist()]


def _columns_named(heading: list[str]) -> tuple[Column, ...] | None:
    def role(word: str) -> Column:
        if _names_hz(heading) and re.search(_KEYS, word.lower()):
            return "skip"  # the same pitch again, as a key
        return next((c for c, words in _HEADINGS.items() if re.search(words, word.lower())), "skip")

    columns = tuple(map(role, heading))
    return columns if "pitch" in columns and {"time", "onset"} & set(columns) else None


def _names_hz(heading: list[str]) -> bool:
    return any(re.search("freq|f0|hz", word.lower()) for word in heading)


def _text_table(path: Path, source: LabelFile) -> tuple[list[str], np.ndarray]:
    """The last line of words before the numbers, and the numbers. Other words count as 0."""
    # Only numbers are used, so the code page of a title does not matter.
    text = read_text(path, most_bytes=limits.LABEL_BYTES, fallback_encoding="latin-1")
    heading, n_headings = list[str](), 0
    values, widths = array("d"), array("H")
    for number, match in enumerate(re.finditer(r"(?m)^.*$", text), 1):
        where, line = f"{path}: line {number}", match[0]
        if len(line) > 64 * limits.PITCHES_AT_ONCE:
            raise InputError(f"{where} is too long for a row of labels.")
        cells = _cells(line, single=bool(source.hop))
        if len(cells) > limits.PITCHES_AT_ONCE:
            raise InputError(f"{where} has over {limits.PITCHES_AT_ONCE} columns, the limit.")
        if not any(cells) or (cells[0].startswith(("#", "%")) and widths):
            continue
        row = [_number(cell) for cell in cells]
        if not widths and (row[0] is None or cells[0] in ("", "-")) and not any(row[1:2]):
            # A line of units may follow the names.
            heading = cells if _columns_named(cells) or not _columns_named(heading) else heading
            n_headings += 1
            continue
        needed = source.columns or _columns_named(heading) or ("time", "pitch")
        for column, cell, value in zip(needed, cells, row, strict=False):
            absent = column != "pitch" and cell.lower() in _BLANK
            if column != "skip" and (value is None or absent):
                raise InputError(f"{where}: {cell[:40]!r} is no {column}. Give a number.")
        values.extend(value or 0.0 for value in row)
        widths.append(len(row))
    if not widths and n_headings and not _columns_named(heading):
        raise InputError(f"{path}: no line starts with a number. Give seconds, then Hz, on each.")
    filled = np.asarray(widths)[:, None]
    if len(widths) * max(widths, default=0) > limits.LABEL_BYTES:
        raise InputError(f"{path}: has over {limits.LABEL_BYTES:,} cells, the limit.")
    table = np.zeros((len(widths), max(widths, default=0)))
    table[np.arange(table.shape[1]) < filled] = values
    return heading, table


def _cells(line: str, *, single: bool) -> list[str]:
    """Split at whatever separates this line. With any separator but a comma, it is decimal."""
    line = line.strip(" \x1a").replace("\N{MINUS SIGN}", "-")
    if ";" in line or "\t" in line or "|" in line:
        cells = re.split(r"[;\t|]", line)
    elif '"' in line and "," in line:
        cells = next(csv.reader([line], skipinitialspace=True))
    elif "," in line and not re.match(r"\d+(,\d+)? +-?\d" + r"|\d+,\d+$" * single, line):
        cells = line.split(",")
    else:
        cells = line.split() or [""]
    return [_ungrouped(cell.strip().strip("\"'")).replace(",", ".") for cell in cells]


def _ungrouped(cell: str) -> str:
    """Drop thousands separators where they cannot be anything else, as in 1,220.5."""
    grouped = re.fullmatch(r"\d{1,3}([,.\s'])\d{3}(\1\d{3})*(?!\1)[.,]\d+", cell)
    return cell.replace(grouped[1], "") if grouped else cell


def _number(cell: str) -> float | None:
    if cell.lower() in _BLANK:
        return 0.0
    try:
        value = float(cell)
    except ValueError:
        return _TRUTHS.get(cell.lower())
    return value if abs(value) < 1e15 else None


def _matlab_array(path: Path) -> np.ndarray:
    """The file's first array, with a row for each frame."""
    require_file(path, most_bytes=limits.LABEL_BYTES)
    try:
        name, shape, _ = scipy.io.whosmat(path)[0]
        if len(shape) != 2 or min(shape) > limits.PITCHES_AT_ONCE or np.prod(shape) > 2**24:
            raise ValueError(f"its first array has shape {shape}")
        table = np.asarray(scipy.io.loadmat(path, variable_names=[name])[name], float)
    except Exception as error:  # scipy has no one error for a bad file
        raise InputError(f"{path}: not a MATLAB table of pitches ({error}).") from None
    return np.nan_to_num(table.T if shape[0] < shape[1] else table, posinf=0, neginf=0)


def query(path: Path, statement: str, *values: object) -> list[tuple]:
    """Rows of an SQLite file, which is opened read-only."""
    require_file(path)
    try:
        uri = f"{path.absolute().as_uri()}?mode=ro&immutable=1"
        with closing(sqlite3.connect(uri, uri=True)) as database:
            database.execute("PRAGMA trusted_schema = OFF")
            database.set_progress_handler(lambda: 1, 10**8)  # stops a view that never ends
            return database.execute(statement, values).fetchmany(10**6)
    except sqlite3.Error as error:
        raise InputError(f"{path}: not the Weimar Jazz Database ({error}).") from None


def _weimar_solo(source: LabelFile) -> list[Note]:
    statement = "SELECT onset, onset + duration, pitch FROM melody WHERE melid = ?"
    rows = query(source.file, statement, source.part)
    if not rows or not all(isinstance(value, int | float) for row in rows for value in row):
        raise InputError(f"{source.file}: has no solo {source.part}. Give its melid as `part`.")
    return [Note(*row) for row in rows]
