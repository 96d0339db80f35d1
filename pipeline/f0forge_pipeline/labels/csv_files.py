"""Pitches as CSV: seconds, then Hz, with no header. Notes have a header."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from f0forge_pipeline.files import replacing, write_text
from f0forge_pipeline.grid import FRAME_SECONDS, frame_times, midi_to_hz
from f0forge_pipeline.labels.types import Note, Pitches

_ROWS_AT_ONCE = 4096


def write_csv(path: Path, hz: np.ndarray) -> None:
    """A row for every frame, as mir_eval reads it.

    ``hz`` is one line (frame,), written whole, or (frame, voice), written without its rests.
    """
    table = np.column_stack([frame_times(len(hz)), hz])
    kept = np.ones(table.shape, bool) if hz.ndim == 1 else table > 0
    kept[:, 0] = True
    rows = ["%.6f" + ",%.3f" * count + "\n" for count in range(table.shape[1])]
    # One format call for each stretch of rows is several times faster than one for each value.
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8") as file:
        for start in range(0, len(table), _ROWS_AT_ONCE):
            span = slice(start, start + _ROWS_AT_ONCE)
            pattern = "".join([rows[count - 1] for count in kept[span].sum(axis=1).tolist()])
            file.write(pattern % tuple(table[span][kept[span]].tolist()))


def write_points(path: Path, pitches: Pitches) -> None:
    """A row for each pitch of each voiced frame, as Sonic Visualiser and Tony read and write."""
    frames, voices = np.nonzero(pitches.hz)
    rows = zip((frames * FRAME_SECONDS).tolist(), pitches.hz[frames, voices].tolist(), strict=True)
    write_text(path, "".join(f"{time:.6f},{hz:.3f}\n" for time, hz in rows))


def write_notes(path: Path, notes: Iterable[Note], *, tuning: float = 0) -> None:
    """A row for each note. Its Hz are those of its key, in a ``tuning`` of that many cents."""
    rows = ["onset,offset,midi,velocity,hz\n"]
    for start, end, key, velocity in notes:
        hz = midi_to_hz(key + tuning / 100)
        rows.append(f"{start:.4f},{end:.4f},{key:g},{velocity},{hz:.3f}\n")
    write_text(path, "".join(rows))
