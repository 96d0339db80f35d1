"""Notes from the piano network's activations."""

from bisect import bisect
from collections.abc import Iterator

import numpy as np

from f0forge_pipeline.labels.types import Note, runs
from f0forge_pipeline.transcription.madmom_models import LOWEST_KEY, PIANO_FPS

_ATTACK_FRAMES = 3  # the network is slow to say that a new note sounds
_MAX_EVIDENCE_DROP = 3.0
_CONFIDENT_ACTIVATION = 0.85
_SHORTEST_WITHOUT_ONSET = 11
_FIRST_FRAMES = 15
_TOGETHER = 0.07
_OVERTONES = (12, 19, 24, 28)
_FAINT = 0.6


def track_notes(activations: np.ndarray, *, onset: float, sounding: float) -> list[Note]:
    """``onset`` and ``sounding`` are thresholds on those two activations."""
    strengths = {}
    for key in range(activations.shape[1]):
        held, attack, release = activations[:, key].T
        for start, end in _spans(held, attack, release, onset=onset, sounding=sounding):
            note = Note(start / PIANO_FPS, end / PIANO_FPS, key + LOWEST_KEY)
            strengths[note] = held[start:end][:_FIRST_FRAMES].mean()
    notes = sorted(strengths)
    starts = [note.start for note in notes]

    def is_overtone(note: Note) -> bool:
        """A faint note that starts with a clear one, at one of its harmonics."""
        first, last = (bisect(starts, note.start + gap) for gap in (-_TOGETHER, _TOGETHER))
        roots = (other for other in notes[first:last] if note.midi - other.midi in _OVERTONES)
        return any(strengths[note] < _FAINT * strengths[root] for root in roots)

    return [note for note in notes if not is_overtone(note)]


def _spans(
    held: np.ndarray, attack: np.ndarray, release: np.ndarray, *, onset: float, sounding: float
) -> Iterator[tuple[int, int]]:
    """A note ends where the evidence for it, summed from its onset, peaks: it outlasts a dip."""
    before, after = np.pad(attack, 1)[:-2], np.pad(attack, 1)[2:]
    starts = np.flatnonzero((attack > onset) & (attack >= before) & (attack > after)).tolist()
    unexplained = held > _CONFIDENT_ACTIVATION
    for start, limit in zip(starts, [*starts[1:], len(held)], strict=False):
        evidence = held[start:limit] - release[start:limit] - sounding
        evidence[:_ATTACK_FRAMES] = 0.01
        total = np.cumsum(evidence)
        has_dropped = np.maximum.accumulate(
            total < np.maximum.accumulate(total) - _MAX_EVIDENCE_DROP
        )
        end = start + int(total[~has_dropped].argmax()) + 1
        unexplained[start:end] = False
        yield start, end
    # A pad or a swell has no onset.
    yield from (span for span in runs(unexplained) if span[1] - span[0] >= _SHORTEST_WITHOUT_ONSET)
