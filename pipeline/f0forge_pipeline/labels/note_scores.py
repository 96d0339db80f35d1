"""mir_eval's note scores, in percent: by onset alone, and with offsets too.

A note is found if its pitch is within 50 cents and its onset within 50 ms. With offsets, its end
must also be within 50 ms, or a fifth of its length if that is more.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from f0forge_pipeline.grid import hz_to_midi, midi_to_hz, seconds_to_frames
from f0forge_pipeline.labels.types import Known, Note

_OFFSET_RATIOS = {"note": None, "note_offset": 0.2}
_ONSET_TOLERANCE = 0.05
_NOTES_AT_ONCE = 500
_LEAST_COVERAGE = 0.8
_WIDEST_BEND = 2.5  # semitones between a note and a pitch that it accounts for
_SLACK_FRAMES = 2


def label_note_scores(label: Known, estimate: Sequence[Note]) -> dict[str, float]:
    """For a label that ``has_notes``. A note that starts where it is unknown is not scored."""
    known = Known(label.pitches, notes=tuple(estimate)).with_unknown(label.unknown)
    return note_scores(label.notes, known.notes)


def has_notes(label: Known) -> bool:
    """Whether its notes account for its pitches. In a mix, they may be those of only some stems."""
    if not label.notes:
        return False
    sounds = label.pitches.hz > 0
    midi = hz_to_midi(np.maximum(label.pitches.hz, 1))
    is_covered = np.zeros_like(sounds)
    for note in label.notes:
        first, stop = seconds_to_frames([note.start, note.end])
        span = slice(max(first - _SLACK_FRAMES, 0), stop + _SLACK_FRAMES)
        is_covered[span] |= np.abs(midi[span] - note.midi) <= _WIDEST_BEND
    return bool(is_covered[sounds].sum() >= _LEAST_COVERAGE * sounds.sum())


def note_scores(reference: Sequence[Note], estimate: Sequence[Note]) -> dict[str, float]:
    from mir_eval.transcription import match_notes
    from mir_eval.util import f_measure

    hits = dict.fromkeys(_OFFSET_RATIOS, 0)
    for wanted, found in _passages(_table(reference), _table(estimate)):
        notes = (wanted[:, :2], midi_to_hz(wanted[:, 2]), found[:, :2], midi_to_hz(found[:, 2]))
        for name, ratio in _OFFSET_RATIOS.items():
            hits[name] += len(match_notes(*notes, offset_ratio=ratio))
    scores = {}
    for name, count in hits.items():
        precision, recall = count / max(len(estimate), 1), count / max(len(reference), 1)
        scores[f"{name}_f1"] = f_measure(precision, recall)
        scores[f"{name}_precision"] = precision
        scores[f"{name}_recall"] = recall
    return {name: round(100 * float(score), 2) for name, score in scores.items()}


def _table(notes: Sequence[Note]) -> np.ndarray:
    return np.array([note[:3] for note in sorted(notes)], float).reshape(-1, 3)


def _passages(wanted: np.ndarray, found: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """mir_eval compares every pair of notes, which takes gigabytes for a long piece. So both lists
    are cut at some of the gaps between onsets that no match can span.
    """
    onsets = np.sort(np.append(wanted[:, 0], found[:, 0]))
    after_gaps = np.flatnonzero(np.diff(onsets) > 1.01 * _ONSET_TOLERANCE) + 1
    is_cut = np.diff(after_gaps // _NOTES_AT_ONCE, prepend=0) > 0
    for span in pairwise([-np.inf, *onsets[after_gaps[is_cut]], np.inf]):
        ours = wanted[slice(*np.searchsorted(wanted[:, 0], span))]
        theirs = found[slice(*np.searchsorted(found[:, 0], span))]
        if len(ours) and len(theirs):
            yield ours, theirs
