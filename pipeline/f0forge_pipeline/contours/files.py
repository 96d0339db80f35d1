"""Contours as CSV or JAMS. See docs/formats.md."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from f0forge_pipeline.contours.tracking import POINT_SECONDS, Contour
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import replacing
from f0forge_pipeline.labels.jams_files import jams_head


def check_output(path: Path, inputs: Sequence[Path | None]) -> None:
    if path.suffix.lower() not in (".csv", ".jams"):
        raise InputError(f"{path}: contours are written as .csv or .jams. Name such a file.")
    if path.resolve() in [each.resolve() for each in inputs if each]:
        raise InputError(f"{path}: is also an input. Name another file for the contours.")


def write_contours(path: Path, contours: Sequence[Contour], duration: float, title: str) -> None:
    tables = (_table(number, contour) for number, contour in enumerate(contours))
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8") as file:
        if path.suffix.lower() == ".jams":
            json.dump(_as_jams(list(tables), duration, title), file, separators=(",", ":"))
            return
        for table in tables:
            pattern = "%d,%.6f,%.3f" + ",%.4g" * (table.shape[1] - 3) + "\n"
            file.write(pattern * len(table) % tuple(table.ravel().tolist()))


def _table(number: int, contour: Contour) -> np.ndarray:
    """A row for each point: the contour's number, seconds, Hz and the harmonics' amplitudes."""
    seconds = np.arange(contour.first, contour.end) * POINT_SECONDS
    return np.column_stack([np.full(len(contour.rows), number), seconds, contour.rows])


def _as_jams(tables: Sequence[np.ndarray], duration: float, title: str) -> dict:
    """JAMS gives a pitch no room for amplitudes, so they stand as its confidence."""
    rows = [row for table in tables for row in table.round(6).tolist()]
    data = {
        "time": [row[1] for row in rows],
        "duration": [0] * len(rows),
        "value": [{"index": int(row[0]), "frequency": row[2], "voiced": True} for row in rows],
        "confidence": [row[3:] for row in rows],
    }
    annotation = {
        "namespace": "pitch_contour",
        "time": 0,
        "duration": duration,
        "annotation_metadata": {"annotation_tools": "f0forge", "data_source": "model-labelled"},
        "sandbox": {"method": "harmonic locked loop", "confidence": "harmonic amplitudes"},
        "data": data,
    }
    return jams_head(title, "", duration, {}) | {"annotations": [annotation]}
