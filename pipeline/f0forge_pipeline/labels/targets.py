"""What a label says on the grid besides its pitches: where it is known, and where notes start.

Arrays are (frequency, time).
"""

import numpy as np

from f0forge_pipeline.dsp.salience import salience_target
from f0forge_pipeline.grid import (
    N_BINS,
    bins_to_hz,
    fit_length,
    hz_to_bins,
    midi_to_hz,
    seconds_to_frames,
)
from f0forge_pipeline.labels.types import Known

UNKNOWN_ONSET = 255

_BIN_HZ = bins_to_hz(np.arange(N_BINS))
_HALF_A_BIN = np.sqrt(_BIN_HZ[1] / _BIN_HZ[0])
_NOTE_BINS = 12  # how far from its note a pitch may bend, with its blur: 2.4 semitones
_NOTE_FRAMES = 4  # and how much earlier or later than its note it may sound: 46 ms


def known_cells(label: Known, n_frames: int) -> np.ndarray:
    """True outside the unknown regions, and around the pitches that are listed inside them."""
    known = np.ones((N_BINS, n_frames), bool)
    if not label.is_partial:
        return known
    table = np.array([region[:4] for region in label.unknown])
    frames = np.maximum(seconds_to_frames(table[:, :2]), 0)
    lowest = np.searchsorted(_BIN_HZ * _HALF_A_BIN, table[:, 2])
    above = np.searchsorted(_BIN_HZ / _HALF_A_BIN, table[:, 3], side="right")
    for start, stop, low, high in np.column_stack([frames, lowest, above]).tolist():
        known[low:high, start:stop] = False
    known |= _pitched_cells(label, n_frames)
    return known


def onset_target(label: Known, n_frames: int) -> np.ndarray:
    """uint8: a note's velocity where it starts, 0 where none does, and else UNKNOWN_ONSET.

    Onsets are unknown in the unknown regions, and around any pitch that belongs to no note.
    """
    if label.state == "present" and not label.notes:
        return np.full((N_BINS, n_frames), UNKNOWN_ONSET, np.uint8)
    onsets = seconds_to_frames([note.start for note in label.notes]).tolist()
    offsets = seconds_to_frames([note.end for note in label.notes]).tolist()
    bins = hz_to_bins(midi_to_hz([note.midi for note in label.notes])).tolist()
    without_note = _pitched_cells(label, n_frames)
    for onset, offset, centre in zip(onsets, offsets, bins, strict=True):
        rows = slice(max(centre - _NOTE_BINS, 0), max(centre + _NOTE_BINS + 1, 0))
        without_note[rows, max(onset - _NOTE_FRAMES, 0) : offset + _NOTE_FRAMES] = False
    target = np.zeros((N_BINS, n_frames), np.uint8)
    target[without_note | ~known_cells(label, n_frames)] = UNKNOWN_ONSET
    for note, onset, centre in zip(label.notes, onsets, bins, strict=True):
        if 0 <= centre < N_BINS and 0 <= onset < n_frames:
            target[centre, onset] = min(max(note.velocity, 1), 127)
    return target


def _pitched_cells(label: Known, n_frames: int) -> np.ndarray:
    return salience_target(fit_length(label.pitches.hz, n_frames)) > 0
