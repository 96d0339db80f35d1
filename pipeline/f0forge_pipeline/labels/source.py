"""How a manifest names a label file and says how to read it, and what reading it gives."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import AfterValidator, Field, PositiveInt, ValidationInfo, model_validator

from f0forge_pipeline.config.schema import Record
from f0forge_pipeline.labels.types import Note, Unknown

Column = Literal[
    "time", "pitch", "onset", "offset", "duration", "voiced", "confidence", "velocity", "skip"
]

LONGEST_HOP = 0.1  # rows further apart than this are not frames


def _under_root(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path):
        raise ValueError("a path cannot hold a NUL character")
    root = info.context or Path.cwd()
    if "\\" in str(path) and not os.path.lexists(root / path):  # written on Windows
        path = Path(str(path).replace("\\", "/"))
    return Path(os.path.normpath(root / os.path.expanduser(path)))  # noqa: PTH111 - never raises


File = Annotated[Path, AfterValidator(_under_root)]


def _region(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) not in (2, 4):
        raise ValueError("give [start, end] in seconds, or [start, end, lowest Hz, highest Hz]")
    for low, high in zip(values[::2], values[1::2], strict=True):
        if not 0 <= low < high <= 1e6:
            raise ValueError(f"{low:g} to {high:g} is no range. Give the lower value first")
    return values


class LabelFile(Record):
    """A path alone will do for seconds and Hz, for a table with a header, for MIDI and for JAMS.

    Rows without a time come every ``hop`` seconds. Times count in units of 1 / ``rate`` seconds,
    and ``start`` seconds are added to them. ``part`` picks one pitch column, counted from 1, or
    one solo of a database. ``unknown`` lists the regions of the audio that the file says nothing
    about, each as a start and an end in seconds, and perhaps a lowest and a highest pitch in Hz.
    A stem's file that is ``melody_only`` may leave out whatever else the stem plays.

    A table's rows rest where their confidence is under ``min_confidence``. ``bend_range`` is the
    semitones of a full MIDI pitch bend, whatever the file says; with 0, bends are not followed.
    """

    file: File
    columns: tuple[Column, ...] | None = Field(None, min_length=1)
    unit: Literal["hz", "midi"] | None = None
    hop: float | None = Field(None, gt=0, le=1)
    rate: float = Field(1, ge=1e-3)
    start: float = Field(0, ge=-1e5, le=1e5)
    part: PositiveInt | None = None
    transpose: float = Field(0, ge=-48, le=48)
    min_confidence: float | None = Field(None, ge=0, le=1)
    bend_range: float | None = Field(None, ge=0, le=96)
    melody_only: bool = False
    unknown: tuple[Annotated[tuple[float, ...], AfterValidator(_region)], ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, data: Any) -> Any:
        return {"file": data} if isinstance(data, str | Path) else data

    @property
    def unknown_regions(self) -> list[Unknown]:
        stated = (dict(zip(Unknown._fields, row, strict=False)) for row in self.unknown)
        return [Unknown(**region, reason="the manifest says so") for region in stated]

    @property
    def origin(self) -> dict[str, str]:
        """The record of provenance for labels that came from here."""
        return {"method": "corpus", "file": self.file.name}


class Frames(NamedTuple):
    """Pitches at given times: ``hz`` is (time, voice). ``hop`` is the rows' spacing, if known.

    A rest is 0, or the negative of the pitch that the file's maker guessed there.
    """

    times: np.ndarray
    hz: np.ndarray
    hop: float | None = None


class Bend(NamedTuple):
    """From each of ``times`` until the next, ``notes`` sound that many ``semitones`` higher."""

    notes: list[Note]
    times: np.ndarray
    semitones: np.ndarray


class Reading(NamedTuple):
    """All that a label file holds. If there are ``bends``, each note is in one of them.

    ``assumes_hz`` is true where nothing said that the file's numbers are Hz. In f0forge's own
    files, ``frames`` may hold guesses: ``confirmed`` then has the others.
    """

    frames: Frames | None = None
    notes: Sequence[Note] = ()
    unknown: Sequence[Unknown] = ()
    bends: Sequence[Bend] = ()
    assumes_hz: bool = False
    confirmed: Frames | None = None
    sources: Sequence[dict] = ()

    @property
    def labels(self) -> Frames | list[Note]:
        """The frames, or else the notes."""
        return self.frames or list(self.notes)
