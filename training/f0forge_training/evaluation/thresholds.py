"""Chooses each task's threshold on the validation split.

The measures are mir_eval's, Accuracy and overall accuracy, counted here so that every threshold
can be tried on every mix.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from f0forge_pipeline.dataset.patch import Patch
from f0forge_pipeline.dataset.reader import Dataset
from f0forge_pipeline.grid import FRAME_SECONDS, bins_to_hz
from f0forge_pipeline.inference.card import Decoder
from f0forge_pipeline.inference.decode import all_peaks, decode_peaks, follow_line, line_peaks
from f0forge_pipeline.inference.model import Model
from f0forge_pipeline.labels.matching import is_near, pair_up
from f0forge_pipeline.labels.scores import only_known
from f0forge_pipeline.labels.types import Pitches
from f0forge_pipeline.names import SINGLE_LINE_TASKS, TASKS, Task
from f0forge_pipeline.progress import progress

CANDIDATES = np.round(np.arange(0.05, 0.91, 0.05), 2)

# The evidence that it takes to move a threshold that a model already has.
_LEAST_TRACKS = 3
_LEAST_SECONDS = 60
_CONFIDENCE = 0.95


class Curve(NamedTuple):
    """One mix's measure for a task at each candidate, and the seconds that have a pitch."""

    track: str
    mix: str
    seconds: float
    scores: np.ndarray


Curves = dict[Task, list[Curve]]


def choose_thresholds(model: Model, dataset: Dataset) -> dict[Task, float]:
    """The best in the mean over mixes. A task with no pitches in validation gets none."""
    return best_thresholds(validation_curves(model, dataset))


def validation_curves(model: Model, dataset: Dataset) -> Curves:
    examples = progress(dataset.examples("validate"), "validate")
    return measure_curves(model, map(dataset.read, examples), dataset.tasks)


def measure_curves(model: Model, mixes: Iterable[Patch], rows: Sequence[Task] = TASKS) -> Curves:
    """``rows`` are the tasks of the mixes' targets."""
    curves = defaultdict(list)
    for whole in mixes:
        for task, salience in zip(model.card.tasks, model.salience(whole.features), strict=True):
            known = whole.mask[rows.index(task)]
            reference = (whole.targets[rows.index(task)] == 1) & known
            # Accuracy is 0 at any threshold where there are no pitches; overall accuracy is not.
            if task in SINGLE_LINE_TASKS:
                measure, is_telling = overall_accuracies, known.all(axis=0).any()
            else:
                measure, is_telling = accuracies, False
            seconds = float(reference.any(axis=0).sum() * FRAME_SECONDS)
            if seconds or is_telling:
                scores = measure(salience, reference, model.card.decoder, known)
                curves[task].append(Curve(whole.track, whole.mix, seconds, scores))
    return dict(curves)


def best_thresholds(curves: Curves) -> dict[Task, float]:
    return {
        task: float(CANDIDATES[np.argmax(np.mean([curve.scores for curve in of_task], axis=0))])
        for task, of_task in curves.items()
        if any(curve.seconds for curve in of_task)
    }


def revised_threshold(curves: Sequence[Curve], threshold: float) -> float:
    """The candidate that most surely beats ``threshold``, by a paired t-test over tracks.

    The mixes of one track are no independent evidence, so they count once.
    """
    by_track = defaultdict(list)
    for curve in curves:
        by_track[curve.track].append(curve)
    seconds = [max(curve.seconds for curve in mixes) for mixes in by_track.values()]
    if np.count_nonzero(seconds) < _LEAST_TRACKS or sum(seconds) < _LEAST_SECONDS:
        return threshold
    scores = np.array([np.mean([c.scores for c in mixes], axis=0) for mixes in by_track.values()])
    gains = scores - scores[:, [nearest_candidate(threshold)]]
    error = gains.std(axis=0, ddof=1) / np.sqrt(len(gains))
    least_gains = gains.mean(axis=0) - scipy.stats.t.ppf(_CONFIDENCE, len(gains) - 1) * error
    return float(CANDIDATES[least_gains.argmax()]) if least_gains.max() > 0 else threshold


def nearest_candidate(threshold: float) -> int:
    return int(np.abs(CANDIDATES - threshold).argmin())


def headline_score(curves: Sequence[Curve], task: Task, threshold: float) -> float:
    """As `evaluate` gives it: the mean overall accuracy or F1, in percent."""
    scores = np.array([curve.scores[nearest_candidate(threshold)] for curve in curves])
    if task not in SINGLE_LINE_TASKS:
        scores = 2 * scores / (1 + scores)  # F1 follows from Accuracy
    return 100 * float(scores.mean())


def overall_accuracies(
    salience: np.ndarray, reference: np.ndarray, decoder: Decoder, known: np.ndarray | None = None
) -> np.ndarray:
    """At each candidate. ``reference`` marks the labelled cells; any of a frame's lines counts."""
    hz, voicing = follow_line(line_peaks(salience, decoder), decoder)
    wanted = _pitches(reference)
    is_right = is_near(wanted.hz, hz[:, None]).any(axis=1)
    right = np.where(voicing >= CANDIDATES[:, None], is_right, ~wanted.voiced)
    if known is not None:
        right = right[:, wanted.voiced | known.all(axis=0)]
    return right.sum(axis=1) / max(right.shape[1], 1)


def accuracies(
    salience: np.ndarray, reference: np.ndarray, decoder: Decoder, known: np.ndarray | None = None
) -> np.ndarray:
    """Hits over hits, misses and false alarms, at each candidate."""
    wanted, peaks = _pitches(reference).hz, all_peaks(salience, decoder, CANDIDATES[0])
    scores = []
    for threshold in CANDIDATES:
        found = decode_peaks(peaks, threshold)
        hz = found.hz if known is None else only_known(found, known).hz
        hits = int(pair_up(wanted, hz)[0].sum())
        n_pitches = int(np.count_nonzero(wanted) + np.count_nonzero(hz))
        scores.append(hits / max(n_pitches - hits, 1))
    return np.array(scores)


def _pitches(cells: np.ndarray) -> Pitches:
    bins, frames = np.nonzero(cells)
    return Pitches.from_points(frames, bins_to_hz(bins), cells.shape[1])
