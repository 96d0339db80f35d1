"""The models that can be trained, by name.

A network maps (batch, harmonic, frequency, time) features to (batch, task, frequency, time)
logits. Its module has ``build(tasks, n_harmonics)`` and is imported only to train.

Checkpoints hold weights by position, so a changed network needs a new name.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from f0forge_pipeline.names import TASKS, Task


@dataclass(frozen=True)
class ModelSpec:
    """``context`` is how many frames the network sees on each side. ``defaults`` are training
    parameters; with no ``batch_size``, a batch has one patch for each task.
    """

    module: str
    tasks: tuple[Task, ...]
    context: int
    defaults: dict[str, Any]

    def build(self, tasks: Sequence[Task], n_harmonics: int) -> Any:
        return import_module(f"{__name__}.{self.module}").build(tasks, n_harmonics)


MODELS = {
    "compact": ModelSpec(
        "compact",
        TASKS,
        context=8,
        defaults={
            "epochs": 12,
            "steps_per_epoch": 125,
            "validation_steps": 30,
            "batch_size": 6,
            "patch_frames": 32,
            "learning_rate": 0.01,
            "schedule": "cosine",
            "patience": 8,
        },
    ),
    "paper": ModelSpec(
        "paper",
        TASKS[:4],
        context=16,
        defaults={
            "epochs": 200,
            "steps_per_epoch": 50,
            "validation_steps": 50,
            "patch_frames": 50,
            "learning_rate": 0.001,
            "schedule": "plateau",
            "patience": 25,
        },
    ),
}
