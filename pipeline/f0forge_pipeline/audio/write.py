"""Writes the audio that the pipeline makes."""

import io
from pathlib import Path

import numpy as np
import soundfile

from f0forge_pipeline.grid import AUDIO_SR

_PEAK = 0.98


def write_flac(path: Path, y: np.ndarray, *, sr: int = AUDIO_SR) -> float:
    """Write 16-bit mono, turned down only if it would clip. Returns the gain applied."""
    gain = _PEAK / max(_PEAK, float(y.max()), -float(y.min()))
    # Encoded in memory, because libsndfile reports a full disk as an unspecified error.
    encoded = io.BytesIO()
    soundfile.write(
        encoded, y * np.float32(gain), sr, "PCM_16", format="FLAC", compression_level=0.3
    )
    path.write_bytes(encoded.getbuffer())
    return gain
