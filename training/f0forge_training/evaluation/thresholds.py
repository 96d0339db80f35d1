"""Chooses each task's threshold on the validation split.

The measures are mir_eval's, Accuracy and overall accuracy, counted here so that every threshold
can be tried on every mix.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from f0forge_pipeline.dataset.index import Example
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

_PIECE_NUMBER = re.compile(r"-\d{5}$")


class Curve(NamedTuple):
    """One mix's measure for a task at each candidate, and the seconds that have a pitch."""

    track: str
    mix: str
    seconds: float
    scores: np.ndarray


Curves = dict[Task, list[Curve]]


def choose_thresholds(model: Model, dataset: Dataset) -> dict[Task, float]:
    """The best in the mean over mixes. A task with no pitches in validation gets none."""
    return {
        task: float(CANDIDATES[np.argmax(np.mean([curve.scores for curve in curves], axis=0))])
        for task, curves in validation_curves(model, dataset).items()
        if any(curve.seconds for curve in curves)
    }


def pooled_thresholds(model: Model, dataset: Dataset) -> dict[Task, float]:
    """The best over all validation frames. A task with no pitches there gets none.

    Every artist weighs the same, so that one with many takes does not decide alone, and so does
    every style of composed music. False alarms count in mixes that lack the instrument too.
    """
    examples, frames = dataset.examples("validate"), Counter[str]()
    for example in examples:
        frames[_artist(example)] += example.frames
    counts: dict[Task, np.ndarray] = defaultdict(lambda: np.zeros((2, len(CANDIDATES))))
    heard = set()
    for example in progress(examples, "validate"):
        whole = dataset.read(example)
        for task, salience, reference, known in _planes(model, whole, dataset.tasks):
            count = _right_frames if task in SINGLE_LINE_TASKS else _hits
            if known.any():
                found = count(salience, reference, model.card.decoder, known)
                counts[task] += found / frames[_artist(example)]
            if reference.any():
                heard.add(task)
    return {
        task: float(CANDIDATES[np.argmax(right / np.maximum(total, 1e-9))])
        for task, (right, total) in counts.items()
        if task in heard
    }


def _artist(example: Example) -> str:
    return _PIECE_NUMBER.sub("", example.artist or example.track)


def _planes(
    model: Model, whole: Patch, rows: Sequence[Task]
) -> Iterator[tuple[Task, np.ndarray, np.ndarray, np.ndarray]]:
    """Each task with its salience, its labelled cells and its known cells."""
    for task, salience in zip(model.card.tasks, model.salience(whole.features), strict=True):
        known = whole.mask[rows.index(task)]
        yield task, salience, (whole.targets[rows.index(task)] == 1) & known, known


def validation_curves(model: Model, dataset: Dataset) -> Curves:
    examples = progress(dataset.examples("validate"), "validate")
    return measure_curves(model, map(dataset.read, examples), dataset.tasks)


def measure_curves(model: Model, mixes: Iterable[Patch], rows: Sequence[Task] = TASKS) -> Curves:
    """``rows`` are the tasks of the mixes' targets."""
    curves = defaultdict(list)
    for whole in mixes:
        for task, salience, reference, known in _planes(model, whole, rows):
            # Accuracy is 0 at any threshold where there are no pitches; overall accuracy is not.
            if task in SINGLE_LINE_TASKS:
                measure, is_telling = overall_accuracies, bool(known.all(axis=0).any())
            else:
                measure, is_telling = accuracies, False
            seconds = float(reference.any(axis=0).sum() * FRAME_SECONDS)
            if seconds or is_telling:
                scores = measure(salience, reference, model.card.decoder, known)
                curves[task].append(Curve(whole.track, whole.mix, seconds, scores))
    return dict(curves)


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
    right, total = _right_frames(salience, reference, decoder, known)
    return right / np.maximum(total, 1)


def _right_frames(
    salience: np.ndarray, reference: np.ndarray, decoder: Decoder, known: np.ndarray | None
) -> np.ndarray:
    """(2, candidate): the frames that are right, and those that are scored."""
    hz, voicing = follow_line(line_peaks(salience, decoder), decoder)
    wanted = _pitches(reference)
    is_right = is_near(wanted.hz, hz[:, None]).any(axis=1)
    right = np.where(voicing >= CANDIDATES[:, None], is_right, ~wanted.voiced)
    if known is not None:
        right = right[:, wanted.voiced | known.all(axis=0)]
    return np.stack([right.sum(axis=1), np.full(len(right), right.shape[1])])


def accuracies(
    salience: np.ndarray, reference: np.ndarray, decoder: Decoder, known: np.ndarray | None = None
) -> np.ndarray:
    """Hits over hits, misses and false alarms, at each candidate."""
    hits, total = _hits(salience, reference, decoder, known)
    return hits / np.maximum(total, 1)


def _hits(
    salience: np.ndarray, reference: np.ndarray, decoder: Decoder, known: np.ndarray | None
) -> np.ndarray:
    """(2, candidate): the hits, and their sum with the misses and the false alarms."""
    wanted, peaks = _pitches(reference).hz, all_peaks(salience, decoder, CANDIDATES[0])
    counts = []
    for threshold in CANDIDATES:
        found = decode_peaks(peaks, threshold)
        hz = found.hz if known is None else only_known(found, known).hz
        hits = int(pair_up(wanted, hz)[0].sum())
        n_pitches = int(np.count_nonzero(wanted) + np.count_nonzero(hz))
        counts.append((hits, n_pitches - hits))
    return np.array(counts).T


def _pitches(cells: np.ndarray) -> Pitches:
    bins, frames = np.nonzero(cells)
    return Pitches.from_points(frames, bins_to_hz(bins), cells.shape[1])
