"""Chooses each task's threshold on the validation split.

The measures are mir_eval's, Accuracy and overall accuracy, counted here so that every threshold
can be tried on every mix.
"""

from collections import defaultdict

import numpy as np

from f0forge_pipeline.dataset.reader import Dataset
from f0forge_pipeline.grid import bins_to_hz
from f0forge_pipeline.inference.card import Decoder
from f0forge_pipeline.inference.decode import all_peaks, decode_peaks, follow_line, line_peaks
from f0forge_pipeline.inference.model import Model
from f0forge_pipeline.labels.matching import is_near, pair_up
from f0forge_pipeline.labels.scores import only_known
from f0forge_pipeline.labels.types import Pitches
from f0forge_pipeline.names import SINGLE_LINE_TASKS, Task
from f0forge_pipeline.progress import progress

CANDIDATES = np.round(np.arange(0.05, 0.91, 0.05), 2)


def choose_thresholds(model: Model, dataset: Dataset) -> dict[Task, float]:
    """The best in the mean over mixes. A task with no pitches in validation gets none."""
    tasks, examples = model.card.tasks, dataset.examples("validate")
    curves = defaultdict(list)
    for example in progress(examples, "thresholds"):
        whole = dataset.read(example)
        for task, salience in zip(tasks, model.salience(whole.features), strict=True):
            # Accuracy is 0 at any threshold where there are no pitches; overall accuracy is not.
            telling = ("present", "null") if task in SINGLE_LINE_TASKS else ("present",)
            if example.state(task) in telling:
                measure = overall_accuracies if task in SINGLE_LINE_TASKS else accuracies
                row = dataset.tasks.index(task)
                known = whole.mask[row]
                reference = (whole.targets[row] == 1) & known
                curves[task].append(measure(salience, reference, model.card.decoder, known))
    return {
        task: float(CANDIDATES[np.argmax(np.mean(curves[task], axis=0))])
        for task in tasks
        if any(example.state(task) == "present" for example in examples)
    }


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
