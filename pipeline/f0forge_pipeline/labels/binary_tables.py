"""Tables that are not text: MATLAB arrays and the Weimar Jazz Database."""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import scipy

from f0forge_pipeline import limits
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import require_file
from f0forge_pipeline.labels.source import LabelFile
from f0forge_pipeline.labels.types import Note


def matlab_array(path: Path) -> np.ndarray:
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


def weimar_solo(source: LabelFile) -> list[Note]:
    statement = "SELECT onset, onset + duration, pitch FROM melody WHERE melid = ?"
    rows = query(source.file, statement, source.part)
    if not rows or not all(isinstance(value, int | float) for row in rows for value in row):
        raise InputError(f"{source.file}: has no solo {source.part}. Give its melid as `part`.")
    return [Note(*row) for row in rows]
