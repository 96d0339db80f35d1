"""Compares conditions track by track, with paired tests."""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from statistics import fmean, stdev
from typing import NamedTuple, cast

import numpy as np
import scipy

from f0forge_pipeline.names import TASKS, Task
from f0forge_training.evaluation.evaluate import Row, headline_measure

OVERALL = "all"


class Result(NamedTuple):
    """A baseline has no seed, and no run."""

    condition: str
    seed: int | None
    row: Row
    run: str = ""


class Comparison(NamedTuple):
    """One condition on one test set and task. ``scores`` are by track, as means over the seeds.

    ``spread`` is the standard deviation between the seeds' means. The last three compare it with
    the first condition that has the task, on the tracks that both have.
    """

    test_set: str
    task: Task
    measure: str
    condition: str
    scores: dict[str, float]
    spread: float | None
    difference: float | None = None
    p_t_test: float | None = None
    p_wilcoxon: float | None = None

    @property
    def mean(self) -> float:
        return fmean(self.scores.values())


def compare(results: Iterable[Result], measure: str | None = None) -> Iterator[Comparison]:
    groups: dict[tuple[str, Task], dict[str, list[Result]]] = defaultdict(lambda: defaultdict(list))
    for result in results:
        groups[result.row.test_set, result.row.task][result.condition].append(result)
    for test_set, task in sorted(groups, key=lambda key: (TASKS.index(key[1]), key[0])):
        first, name = None, measure or headline_measure(task)
        for condition, found in groups[test_set, task].items():
            scores = _means((each.row.track, each.row.scores[name]) for each in found)
            by_seed = _means((str(each.seed), each.row.scores[name]) for each in found)
            spread = stdev(by_seed.values()) if len(by_seed) > 1 else None
            tests = _paired(scores, first) if first else ()
            yield Comparison(test_set, task, name, condition, scores, spread, *tests)
            first = first or scores


def compare_overall(results: Sequence[Result], measure: str | None = None) -> list[Comparison]:
    """One row for each condition, in which every test set and task counts once, as a track would.

    There is none unless all the conditions were scored on the same several sets and tasks.
    """
    groups = defaultdict(list)
    for each in results:
        score = each.row.scores[measure or headline_measure(each.row.task)]
        groups[each.condition, each.seed].append((f"{each.row.test_set} {each.row.task}", score))
    means = {key: _means(scores) for key, scores in groups.items()}
    tested = {frozenset(scores) for scores in means.values()}
    if len(tested) != 1 or len(tested.pop()) < 2:
        return []
    overall = [
        Result(condition, seed, Row(OVERALL, name, TASKS[0], {"score": score}))
        for (condition, seed), scores in means.items()
        for name, score in scores.items()
    ]
    return [each._replace(task=cast(Task, OVERALL)) for each in compare(overall, "score")]


def _means(pairs: Iterable[tuple[str, float]]) -> dict[str, float]:
    groups = defaultdict(list)
    for key, value in pairs:
        groups[key].append(value)
    return {key: fmean(values) for key, values in groups.items()}


def _paired(scores: dict[str, float], first: dict[str, float]) -> tuple[float, ...]:
    """The mean difference and, if it can be tested, two-sided p-values."""
    gaps = np.array([scores[track] - first[track] for track in scores if track in first])
    if len(gaps) < 2 or np.ptp(gaps) < 1e-9:
        return tuple(gaps[:1].tolist())
    with warnings.catch_warnings(action="ignore"):  # of small samples
        tests = (scipy.stats.ttest_1samp(gaps, 0), scipy.stats.wilcoxon(gaps))
    return (float(gaps.mean()), *(float(test.pvalue) for test in tests))
