"""Decides how much of a fine-tuning to keep, and scores the model before and after it.

Other music is stood for by composed pieces that the training never heard.
"""

from collections.abc import Callable, Mapping

from f0forge_pipeline.dataset.patch import Patch
from f0forge_pipeline.dataset.reader import Dataset
from f0forge_pipeline.inference.model import Model
from f0forge_pipeline.names import Task
from f0forge_training.evaluation.thresholds import (
    Curves,
    headline_score,
    measure_curves,
    revised_threshold,
    validation_curves,
)
from f0forge_training.fitting.outcome import Comparison, Outcome

MOST_LOSS = 0.5  # points, in the mean over tasks

_SHARES = (1.0, 0.75, 0.5, 0.25)

Thresholds = Mapping[Task, float]


def guard(
    model_at: Callable[[float], Model], dataset: Dataset, pieces: list[Patch], before: Thresholds
) -> Outcome:
    """``model_at`` takes a share of the way from the starting weights to the trained ones.

    The largest share that spares the composed ``pieces`` is kept. ``before`` has the start's
    thresholds.
    """
    start = model_at(0)
    composed_at_start = measure_curves(start, pieces)
    composed_before = _scores(composed_at_start, before)

    def is_spared(curves: Curves, thresholds: Thresholds) -> bool:
        return Comparison(composed_before, _scores(curves, thresholds)).gain >= -MOST_LOSS

    for share in _SHARES:
        model = model_at(share)
        composed = measure_curves(model, pieces)
        if is_spared(composed, before):
            break
    else:
        share, model, composed = 0.0, start, composed_at_start

    own, after = validation_curves(model, dataset), dict(before)
    for task, curves in own.items():
        revised = after | {task: revised_threshold(curves, before[task])}
        if share and is_spared(composed, revised):
            after = revised
    own_before = _scores(_sounding(validation_curves(start, dataset)), before)
    return Outcome(
        share=share,
        validation=Comparison(own_before, _scores(_sounding(own), after)),
        composed=Comparison(composed_before, _scores(composed, after)),
        thresholds=Comparison(dict(before), after),
    )


def _scores(curves: Curves, thresholds: Thresholds) -> dict[Task, float]:
    return {
        task: headline_score(curves[task], task, threshold)
        for task, threshold in thresholds.items()
        if task in curves
    }


def _sounding(curves: Curves) -> Curves:
    """The mixes in which each task sounds: the originals, or else the remixes."""
    chosen = {}
    for task, of_task in curves.items():
        sounding = [curve for curve in of_task if curve.seconds]
        if sounding:
            chosen[task] = [curve for curve in sounding if curve.mix == "orig"] or sounding
    return chosen
