"""Chooses each task's threshold on the validation split.

The measures are mir_eval's, Accuracy and overall accuracy, counted in bins so that every threshold
can be tried on every mix.
"""

from collections import defaultdict

import numba
import numpy as np

from f0forge_pipeline.dataset.reader import Dataset
from f0forge_pipeline.grid import hz_to_bins
from f0forge_pipeline.inference.card import Decoder
from f0forge_pipeline.inference.decode import all_peaks, follow_line, line_peaks
from f0forge_pipeline.inference.model import Model
from f0forge_pipeline.names import SINGLE_LINE_TASKS, Task
from f0forge_pipeline.progress import progress

CANDIDATES = np.round(np.arange(0.05, 0.91, 0.05), 2)

_TOLERANCE_BINS = 2.5  # within a quarter-tone


def choose_thresholds(model: Model, dataset: Dataset) -> dict[Task, float]:
    """The best in the mean over mixes. A task with no pitches in validation gets none."""
    tasks, examples = model.card.tasks, dataset.examples("validate")
    curves = defaultdict(list)
    for example in progress(examples, "thresholds"):
        whole = dataset.read(example)
        for task, salience in zip(tasks, model.salience(whole.features), strict=True):
            # Accuracy is 0 at any threshold where there are no pitches; overall accuracy is not.
            telling = ("present", "null") if task in SINGLE_LINE_TASKS else ("present",)
            if example.labels[task] in telling:
                measure = overall_accuracies if task in SINGLE_LINE_TASKS else accuracies
                reference = whole.targets[dataset.tasks.index(task)] == 1
                curves[task].append(measure(salience, reference, model.card.decoder))
    return {
        task: float(CANDIDATES[np.argmax(np.mean(curves[task], axis=0))])
        for task in tasks
        if any(example.labels[task] == "present" for example in examples)
    }


def overall_accuracies(salience: np.ndarray, reference: np.ndarray, decoder: Decoder) -> np.ndarray:
    """At each candidate. ``reference`` marks the labelled cells; any of a frame's lines counts."""
    hz, voicing = follow_line(line_peaks(salience, decoder), decoder)
    best = hz_to_bins(hz)
    near = np.abs(np.arange(len(salience))[:, None] - best) <= _TOLERANCE_BINS
    right_pitch, resting = (reference & near).any(axis=0), ~reference.any(axis=0)
    return np.where(voicing >= CANDIDATES[:, None], right_pitch, resting).mean(axis=1)


def accuracies(salience: np.ndarray, reference: np.ndarray, decoder: Decoder) -> np.ndarray:
    """Hits over hits, misses and false alarms, at each candidate."""
    # Cells are numbered along frequency, with a gap between frames.
    stride = len(salience) + 2 * _TOLERANCE_BINS
    frames, bins = np.nonzero(reference.T)
    wanted = frames * stride + bins
    peaks = all_peaks(salience, decoder, CANDIDATES[0])
    places = (np.arange(len(peaks.bins))[:, None] * stride + peaks.bins)[peaks.heights > 0]
    found, heights = np.sort(places), peaks.heights[peaks.heights > 0][np.argsort(places)]
    scores = []
    for threshold in CANDIDATES:
        kept = found[heights >= threshold]
        hits = _count_pairs(wanted, kept)
        scores.append(hits / max(len(wanted) + len(kept) - hits, 1))
    return np.array(scores)


@numba.njit(cache=True)
def _count_pairs(a: np.ndarray, b: np.ndarray) -> int:
    """The most pairs within the tolerance. On sorted values, taking each at once is optimal."""
    i = j = pairs = 0
    while i < len(a) and j < len(b):
        if abs(a[i] - b[j]) <= _TOLERANCE_BINS:
            i, j, pairs = i + 1, j + 1, pairs + 1
        elif a[i] < b[j]:
            i += 1
        else:
            j += 1
    return pairs
