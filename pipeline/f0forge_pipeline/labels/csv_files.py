"""Pitches as CSV: seconds, then Hz, with no header."""

from pathlib import Path

import numpy as np

from f0forge_pipeline.files import write_text
from f0forge_pipeline.grid import FRAME_SECONDS, frame_times
from f0forge_pipeline.labels.types import Pitches


def write_csv(path: Path, hz: np.ndarray) -> None:
    """A row for every frame, as mir_eval reads it.

    ``hz`` is one line (frame,), written whole, or (frame, voice), written without its rests.
    """
    rows = hz[:, None].tolist() if hz.ndim == 1 else [row[row > 0].tolist() for row in hz]
    lines = (
        ",".join([f"{time:.6f}", *(f"{value:.3f}" for value in row)]) + "\n"
        for time, row in zip(frame_times(len(hz)).tolist(), rows, strict=True)
    )
    write_text(path, "".join(lines))


def write_points(path: Path, pitches: Pitches) -> None:
    """A row for each pitch of each voiced frame, as Sonic Visualiser and Tony read and write."""
    frames, voices = np.nonzero(pitches.hz)
    rows = zip((frames * FRAME_SECONDS).tolist(), pitches.hz[frames, voices].tolist(), strict=True)
    write_text(path, "".join(f"{time:.6f},{hz:.3f}\n" for time, hz in rows))
