"""A view's audio and picture, in forms that a browser loads from disk."""

import hashlib
import io
from pathlib import Path

import numpy as np
import soundfile
from PIL import Image

from f0forge_pipeline.dsp.hcqt import hcqt
from f0forge_pipeline.dsp.log_spectra import FREQUENCIES, log_spectra, loud_level
from f0forge_pipeline.grid import (
    BINS_PER_OCTAVE,
    FMIN,
    N_BINS,
    SR,
    frame_count,
    hz_to_bins,
    hz_to_midi,
)

TILE_FRAMES = 2048
# The picture reaches below the grid to A0, and an octave above it.
_BELOW, _ABOVE = 17, BINS_PER_OCTAVE
_ROWS_PER_KEY = BINS_PER_OCTAVE // 12
N_ROWS = _BELOW + N_BINS + _ABOVE
LOWEST = float(hz_to_midi(FMIN)) - (_BELOW + 0.5) / _ROWS_PER_KEY
HIGHEST = LOWEST + N_ROWS / _ROWS_PER_KEY

_FLOOR = 0.3  # of the HCQT's 80 dB: what lies lower is drawn black
_BRIGHTEST = 200  # leaves white for labels
_SAMPLES_AT_ONCE = 2**20


def spectrogram(y: np.ndarray) -> np.ndarray:
    """(row, frame) from 0 to 1, with the lowest pitch in the first row."""
    half, own, double = hcqt(y, harmonics=(0.5, 1, 2))
    rows = np.vstack([half[BINS_PER_OCTAVE - _BELOW : BINS_PER_OCTAVE], own, double[-_ABOVE:]])
    return _brightness(rows)


def spectrogram_tiles(y: np.ndarray) -> list[bytes]:
    """JPEG files of a spectrogram that, unlike the HCQT, can be made a tile at a time."""
    level, n_frames = loud_level(y), frame_count(len(y), sr=SR)
    n_empty_rows = _BELOW + int(hz_to_bins(FREQUENCIES[0]))
    tiles = []
    for start in range(0, n_frames, TILE_FRAMES):
        spectra = log_spectra(y, start, min(start + TILE_FRAMES, n_frames), level=level)
        rows = spectra[1:, : N_ROWS - n_empty_rows].mean(axis=0)
        tiles.append(_jpeg(np.pad(_brightness(rows), [(n_empty_rows, 0), (0, 0)])))
    return tiles


class SalienceTiles:
    """Turns a salience into JPEG files as its blocks come, so that it is never held whole."""

    def __init__(self) -> None:
        self._tiles: list[bytes] = []
        self._waiting = np.zeros((N_BINS, 0), np.float32)

    def add(self, block: np.ndarray) -> None:
        self._waiting = np.hstack([self._waiting, block])
        while self._waiting.shape[1] > TILE_FRAMES:
            full, self._waiting = np.hsplit(self._waiting, [TILE_FRAMES])
            self._tiles.append(_jpeg(salience_picture(full)))

    def tiles(self) -> list[bytes]:
        return [*self._tiles, _jpeg(salience_picture(self._waiting))]


def _brightness(rows: np.ndarray) -> np.ndarray:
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
        names.append(f"{name}-{number}.jpg")
        (folder / names[-1]).write_bytes(_jpeg(picture[:, start : start + TILE_FRAMES]))
    return names


def _jpeg(picture: np.ndarray) -> bytes:
    encoded = io.BytesIO()
    grey = (_BRIGHTEST * picture[::-1]).astype(np.uint8)
    Image.fromarray(grey).save(encoded, "JPEG", quality=70)
    return encoded.getvalue()


def write_mp3(folder: Path, name: str, y: np.ndarray) -> str:
    (folder / f"{name}.mp3").write_bytes(mp3_bytes(y))
    return f"{name}.mp3"


def mp3_bytes(y: np.ndarray) -> bytes:
    """At a constant bit rate, so that a browser seeks to the right place."""
    encoded, peak = io.BytesIO(), max(1, float(y.max()), -float(y.min()))
    options = {"format": "MP3", "bitrate_mode": "CONSTANT", "compression_level": 0.75}
    with soundfile.SoundFile(encoded, "w", SR, 1, **options) as file:
        for start in range(0, len(y), _SAMPLES_AT_ONCE):
            file.write(y[start : start + _SAMPLES_AT_ONCE] / peak)
    return encoded.getvalue()
