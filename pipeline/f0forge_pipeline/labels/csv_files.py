"""Pitches as CSV, as mir_eval reads them: a row for every frame, seconds then Hz, no header."""

from pathlib import Path

import numpy as np

from f0forge_pipeline.files import write_text
from f0forge_pipeline.grid import frame_times


def write_csv(path: Path, hz: np.ndarray) -> None:
    """``hz`` is one line (frame,), written whole, or (frame, voice), written without its rests."""
    rows = hz[:, None].tolist() if hz.ndim == 1 else [row[row > 0].tolist() for row in hz]
    lines = (
        ",".join([f"{time:.6f}", *(f"{value:.3f}" for value in row)]) + "\n"
        for time, row in zip(frame_times(len(hz)).tolist(), rows, strict=True)
    )
    write_text(path, "".join(lines))
