"""The learning rate and early stopping, as functions of a run's progress."""

import math

from f0forge_training.checkpoint import Progress
from f0forge_training.plan import Plan

_WARM_UP_STEPS = 30
_PLATEAU_EPOCHS = 5
_RATE_CUT = 0.1


def learning_rate(plan: Plan, progress: Progress) -> float:
    if plan.schedule == "constant":
        return plan.learning_rate
    if plan.schedule == "plateau":
        return plan.learning_rate * _RATE_CUT**progress.rate_cuts
    done = progress.step / (plan.epochs * plan.steps_per_epoch)
    warm_up = min(1, (progress.step + 1) / _WARM_UP_STEPS)
    return plan.learning_rate * warm_up * (1 + math.cos(math.pi * done)) / 2


def note_validation(progress: Progress, loss: float) -> bool:
    """Record an epoch's validation loss, and tell whether it is the best so far."""
    if progress.best_loss is None or loss < progress.best_loss:
        progress.best_loss, progress.stale = loss, 0
        return True
    progress.stale += 1
    if progress.stale % _PLATEAU_EPOCHS == 0:
        progress.rate_cuts += 1
    return False


def is_finished(plan: Plan, progress: Progress) -> bool:
    return len(progress.history) >= plan.epochs or progress.stale >= plan.patience
