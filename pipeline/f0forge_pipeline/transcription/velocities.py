"""How hard each transcribed note was played."""

import numpy as np

from f0forge_pipeline.dsp.hcqt import hcqt
from f0forge_pipeline.grid import AUDIO_SR, N_BINS, hz_to_bins, midi_to_hz, seconds_to_frames
from f0forge_pipeline.labels.types import Note

_SOFTEST = 30


def with_velocities(notes: list[Note], y: np.ndarray) -> list[Note]:
    """Set each velocity from the mean log energy of a semitone CQT over the note."""
    if not notes:
        return []
    first, second = hcqt(y, sr=AUDIO_SR, harmonics=(1, 2))
    cqt = np.vstack([first, second[-60:]])  # a seventh octave reaches the top of the keyboard

    def velocity(note: Note) -> int:
        centre = int(np.clip(hz_to_bins(midi_to_hz(note.midi)), 2, N_BINS + 57))
        start, end = np.minimum(seconds_to_frames([note.start, note.end]), cqt.shape[1] - 1)
        level = cqt[centre - 2 : centre + 3, start : end + 1].max(axis=0).mean()
        return max(_SOFTEST, round(127 * float(level)))

    return [note._replace(velocity=velocity(note)) for note in notes]
