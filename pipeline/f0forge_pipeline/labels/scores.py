"""mir_eval's frame scores, in percent, for labels on the grid. They are defined for any input."""

import warnings

import numpy as np

from f0forge_pipeline.grid import BINS_PER_OCTAVE, N_BINS, fit_length, frame_times, hz_to_bins
from f0forge_pipeline.labels.targets import known_cells
from f0forge_pipeline.labels.types import Known, Pitches

_MIR_EVAL_RANGE_HZ = (20, 5000)
_LINE_MEASURES = {
    "overall_accuracy": "Overall Accuracy",
    "raw_pitch_accuracy": "Raw Pitch Accuracy",
    "raw_chroma_accuracy": "Raw Chroma Accuracy",
    "voicing_recall": "Voicing Recall",
    "voicing_false_alarm": "Voicing False Alarm",
}


def label_scores(label: Known, hz: np.ndarray) -> dict[str, float]:
    """Score one line (frame,) or several pitches (frame, voice), wherever the label is known."""
    known = known_cells(label, len(label.pitches))
    if hz.ndim == 2:
        return multi_pitch_scores(label.pitches, only_known(Pitches(hz), known))
    frames = label.pitches.voiced | known.all(axis=0)
    return line_scores(Pitches(label.pitches.hz[frames]), fit_length(hz, len(frames))[frames])


def only_known(pitches: Pitches, known: np.ndarray) -> Pitches:
    """The pitches that fall in the true cells of a (frequency, time) mask."""
    hz = fit_length(pitches.hz, known.shape[1])
    bins = np.clip(hz_to_bins(np.maximum(hz, 1)), 0, N_BINS - 1)
    return Pitches(hz * np.take_along_axis(known.T, bins, axis=1))


def line_scores(reference: Pitches, estimate: np.ndarray) -> dict[str, float]:
    """``estimate`` has a pitch for each frame, and is 0 or negative where unvoiced."""
    import mir_eval.melody

    if not len(reference):  # nothing is known
        reference = Pitches(np.zeros((1, 0)))
    times, estimate = frame_times(len(reference)), fit_length(estimate, len(reference))
    with warnings.catch_warnings(action="ignore"):  # of inputs with no voiced frame
        scores = mir_eval.melody.evaluate(times, reference.line(), times, estimate)
    return {name: _percent(scores[key]) for name, key in _LINE_MEASURES.items()}


def multi_pitch_scores(reference: Pitches, estimate: Pitches) -> dict[str, float]:
    """Unisons in the reference count once. No pitch in either is a perfect score."""
    from mir_eval import multipitch

    wanted, found = _by_frame(reference, len(reference)), _by_frame(estimate, len(reference))
    n_wanted, n_found = (multipitch.compute_num_freqs(frames) for frames in (wanted, found))
    both_are_empty = not n_wanted.any() and not n_found.any()
    precision = recall = accuracy = 1.0 if both_are_empty else 0.0
    if n_wanted.any() and n_found.any():
        hits = multipitch.compute_num_true_positives(
            *map(multipitch.frequencies_to_midi, (wanted, found))
        )
        precision, recall, accuracy = multipitch.compute_accuracy(hits, n_wanted, n_found)
    f1 = 2 * precision * recall / (precision + recall) if precision else 0
    scores = {"f1": f1, "accuracy": accuracy, "precision": precision, "recall": recall}
    return {name: _percent(score) for name, score in scores.items()}


def average_precision(reference: Pitches, salience: np.ndarray) -> float:
    """Micro average precision: every semitone of every frame is one decision. A semitone's
    salience is the highest of its bins.
    """
    width = BINS_PER_OCTAVE // 12
    centred = np.pad(salience, [(width // 2, 0), (0, 0)])[:N_BINS]
    heights = centred.reshape(-1, width, centred.shape[1]).max(axis=1)
    hz = fit_length(reference.hz, heights.shape[1])
    frames, voices = np.nonzero(hz)
    notes = (hz_to_bins(hz[frames, voices]) + width // 2) // width
    on_grid, wanted = (notes >= 0) & (notes < len(heights)), np.zeros(heights.shape, bool)
    wanted[notes[on_grid], frames[on_grid]] = True
    # The precision at each true cell's own height, with ties counted as above it.
    every, true = np.sort(heights, axis=None), np.sort(heights[wanted])
    above = [len(values) - np.searchsorted(values, true) for values in (true, every)]
    return _percent(float(np.mean(above[0] / above[1]))) if len(true) else 0.0


def _by_frame(pitches: Pitches, n_frames: int) -> list[np.ndarray]:
    low, high = _MIR_EVAL_RANGE_HZ
    hz = np.sort(fit_length(pitches.hz, n_frames), axis=1)
    keep = (hz >= low) & (hz <= high) & (np.diff(hz, axis=1, prepend=0) > 0)
    return [row[kept] for row, kept in zip(hz, keep, strict=True)]


def _percent(score: float) -> float:
    return round(100 * float(score), 2)
