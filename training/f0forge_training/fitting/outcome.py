"""What a fine-tuning did to the scores, in words and as a file in the run."""

import logging
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from f0forge_pipeline.files import write_json
from f0forge_pipeline.names import Task

log = logging.getLogger(__name__)

FILE = "fine-tuning.json"
VERSION = 1

_LEAST_GAIN = 0.5  # points: less than this is no reason to change models


class Comparison(NamedTuple):
    before: dict[Task, float]
    after: dict[Task, float]

    @property
    def gain(self) -> float:
        """In the mean over tasks."""
        return fmean([self.after[task] - self.before[task] for task in self.before] or [0])


class Outcome(NamedTuple):
    """``share`` is how much of the change in the weights was kept."""

    share: float
    validation: Comparison
    composed: Comparison
    thresholds: Comparison

    @property
    def helped(self) -> bool:
        return self.validation.gain >= _LEAST_GAIN


def report_outcome(run: Path, outcome: Outcome) -> None:
    facts = {"version": VERSION, "helped": outcome.helped, "share": outcome.share}
    parts = {name: _rounded(getattr(outcome, name)) for name in Outcome._fields[1:]}
    write_json(run / FILE, facts | parts)

    log.info("%-24s %7s %7s %7s", "Scores", "before", "after", "change")
    for music, scores in (("your validation", outcome.validation), ("composed", outcome.composed)):
        for task, before in scores.before.items():
            after = scores.after[task]
            log.info("%-24s %7.1f %7.1f %+7.1f", f"{music}, {task}", before, after, after - before)
    if 0 < outcome.share < 1:
        kept = f"{outcome.share:.0%}"
        log.info("The model keeps %s of the training's change, to spare other music.", kept)
    log.log(logging.INFO if outcome.helped else logging.WARNING, "%s", _verdict(outcome))


def _verdict(outcome: Outcome) -> str:
    if not outcome.share:
        return (
            "Fine-tuning did not help: it harmed other music, so the model has the weights that it "
            "started with. Lower the learning rate, or add --no-safeguards to accept the harm."
        )
    if not outcome.validation.before:
        return "Fine-tuning could not be judged: no validation track has pitches. Add one that has."
    changes = (
        f"your validation music moved by {outcome.validation.gain:+.1f} points, and composed music "
        f"by {outcome.composed.gain:+.1f}"
    )
    if outcome.helped:
        return f"Fine-tuning helped: {changes}."
    return (
        f"Fine-tuning did not help: {changes}. Keep the model that you started from, or check the "
        "labels with `f0forge inspect` and add music."
    )


def _rounded(comparison: Comparison) -> dict[Task, dict[str, float]]:
    return {
        task: {"before": round(before, 2), "after": round(comparison.after[task], 2)}
        for task, before in comparison.before.items()
    }
