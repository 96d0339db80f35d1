"""A view's audio and picture, in forms that a browser loads from disk."""

import hashlib
import io
from pathlib import Path

import numpy as np
import soundfile
from PIL import Image

from f0forge_pipeline.dsp.hcqt import hcqt
from f0forge_pipeline.grid import BINS_PER_OCTAVE, FMIN, SR, hz_to_midi

TILE_FRAMES = 2048
# The picture reaches below the grid to A0, and an octave above it.
_BELOW, _ABOVE = 17, BINS_PER_OCTAVE
_ROWS_PER_KEY = BINS_PER_OCTAVE // 12
N_ROWS = _BELOW + 360 + _ABOVE
LOWEST = float(hz_to_midi(FMIN)) - (_BELOW + 0.5) / _ROWS_PER_KEY
HIGHEST = LOWEST + N_ROWS / _ROWS_PER_KEY

_FLOOR = 0.3  # of the HCQT's 80 dB: what lies lower is drawn black
_BRIGHTEST = 200  # leaves white for labels


def spectrogram(y: np.ndarray) -> np.ndarray:
    """(row, frame) from 0 to 1, with the lowest pitch in the first row."""
    half, own, double = hcqt(y, harmonics=(0.5, 1, 2))
    rows = np.vstack([half[BINS_PER_OCTAVE - _BELOW : BINS_PER_OCTAVE], own, double[-_ABOVE:]])
    return np.clip((rows - _FLOOR) / (1 - _FLOOR), 0, 1) ** 1.5


def salience_picture(salience: np.ndarray) -> np.ndarray:
    return np.pad(np.sqrt(salience), [(_BELOW, _ABOVE), (0, 0)])


def name_for(array: np.ndarray) -> str:
    """Equal sounds get one name, and so one file: a remix often sounds like the one before."""
    return hashlib.sha256(np.ascontiguousarray(array).data).hexdigest()[:12]


def write_tiles(folder: Path, name: str, picture: np.ndarray) -> list[str]:
    """In pieces, since browsers limit the width of an image."""
    names = []
    for number, start in enumerate(range(0, picture.shape[1], TILE_FRAMES)):
        grey = (_BRIGHTEST * picture[::-1, start : start + TILE_FRAMES]).astype(np.uint8)
        names.append(f"{name}-{number}.jpg")
        Image.fromarray(grey).save(folder / names[-1], quality=70)
    return names


def write_mp3(folder: Path, name: str, y: np.ndarray) -> str:
    """At a constant bit rate, so that a browser seeks to the right place."""
    encoded = io.BytesIO()
    options = {"format": "MP3", "bitrate_mode": "CONSTANT", "compression_level": 0.75}
    soundfile.write(encoded, y / max(1, float(np.abs(y).max())), SR, **options)
    (folder / f"{name}.mp3").write_bytes(encoded.getbuffer())
    return f"{name}.mp3"
