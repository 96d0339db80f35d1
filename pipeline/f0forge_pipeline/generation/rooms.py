"""Measured rooms: impulse responses, aligned so that a mix's labels keep their times."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import scipy

from f0forge_pipeline.audio.read import is_media, read_audio
from f0forge_pipeline.dsp.levels import is_silent
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import read_text
from f0forge_pipeline.grid import SR

_CREDITS = "credits.tsv"
_DIRECT_THRESHOLD = 0.2  # of the peak, which in a large hall may be a reflection
_DIRECT_SAMPLES = round(0.0025 * SR)
_LONGEST_TAIL = 2 * SR
_BAND_HZ = (100, 4000)
_TAIL_DB = (-18, -3)


def find_rooms(paths: Sequence[Path]) -> tuple[Path, ...]:
    """The impulse responses in these files and folders. Raises InputError for an unusable one."""
    rooms = []
    for path in paths:
        found = [path]
        if path.is_dir():
            found = [file for file in sorted(path.rglob("[!.]*")) if is_media(file)]
        if not found:
            raise InputError(f"{path}: holds no audio files. Name a folder of impulse responses.")
        rooms += [file.absolute() for file in found]
    for room in rooms:
        _tail(room)
    return tuple(dict.fromkeys(rooms))


def room_response(room: Path, rng: np.random.Generator) -> np.ndarray:
    """The direct sound at sample 0, and the room's reflections at a random level below it.

    A distant microphone hears more of the room than of the source, which would blur every onset.
    """
    response = _tail(room) * np.float32(10 ** (rng.uniform(*_TAIL_DB) / 20))
    response[0] = 1
    return response


def _tail(room: Path) -> np.ndarray:
    """What follows the direct sound, with a mean gain of 1 in the band where music is loud."""
    y = read_audio(room, sr=SR, channel=1)  # the sum of spaced microphones is comb-filtered
    if is_silent(y):
        raise InputError(f"{room}: is silent, so it is no impulse response. Remove it.")
    direct = int(np.argmax(np.abs(y) >= _DIRECT_THRESHOLD * np.abs(y).max()))
    tail = y[direct : direct + _LONGEST_TAIL].copy()
    tail[:_DIRECT_SAMPLES] = 0
    fading = len(tail) // 4
    tail[len(tail) - fading :] *= np.linspace(1, 0, fading)
    hz = scipy.fft.rfftfreq(_LONGEST_TAIL, 1 / SR)
    gains = np.abs(scipy.fft.rfft(tail, _LONGEST_TAIL))[(hz > _BAND_HZ[0]) & (hz < _BAND_HZ[1])]
    return tail / max(float(np.sqrt(np.mean(gains**2))), 1e-9)


def room_credits(rooms: Sequence[Path]) -> str:
    """The rooms by name, with what a credits.tsv beside them says after each name."""
    stated = {}
    for table in {room.with_name(_CREDITS) for room in rooms}:
        lines = read_text(table, fallback_encoding="cp1252").splitlines() if table.is_file() else []
        for name, *fields in filter(None, csv.reader(lines, delimiter="\t")):
            stated[table.parent, name.strip()] = ", ".join(filter(None, map(str.strip, fields)))
    by_credit: dict[str, list[str]] = {}
    for room in rooms:
        credit = stated.get((room.parent, room.name)) or stated.get((room.parent, room.stem), "")
        by_credit.setdefault(credit, []).append(room.stem)
    groups = [
        ", ".join(names) + (f" ({credit})" if credit else "") for credit, names in by_credit.items()
    ]
    return f"Rooms: {'; '.join(groups)}." if groups else ""
