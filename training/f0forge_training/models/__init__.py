"""The models that can be trained, by name, and the features and targets that each needs.

A network maps (batch, plane, frequency, time) features to (batch, task, pitch, time) logits. Its
module has ``build(design)`` and is imported only to train.

Checkpoints hold weights by position, so a changed network needs a new name.
"""

import math
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from f0forge_pipeline.config.schema import Record
from f0forge_pipeline.dsp.features import Features
from f0forge_pipeline.inference.card import Card, Decoder
from f0forge_pipeline.names import SINGLE_LINE_TASKS, TASKS, Task

_UNET_STRIDE = 8
_UNET_CONTEXT = 64


@dataclass(frozen=True)
class ModelSpec:
    """``defaults`` are training parameters; with no ``batch_size``, a batch has one patch for each
    task. With no ``features`` it takes the shards' HCQT. ``target`` is a key of TARGETS.

    ``context``, ``stride``, ``window`` and ``downsampled`` go into the model's Card. A network that
    can be extended has an ``extension_context``: the frames that this adds to its context.
    """

    module: str
    tasks: tuple[Task, ...]
    defaults: dict[str, Any]
    features: Features | None = None
    target: str = "bins"
    decoder: Decoder = "bins"
    context: int = 0
    stride: int = 2
    window: int | None = None
    possible_tasks: tuple[Task, ...] = TASKS
    downsampled: bool = False
    extension_context: int = 0


class Design(Record):
    """All that decides the shape of a network. ``width`` scales its numbers of channels.

    A network with ``onsets`` is extended, and also hears where notes start.
    """

    model: str
    tasks: tuple[Task, ...]
    harmonics: tuple[float, ...]
    width: float = 1
    unet: bool = False
    extended: bool = False
    onsets: bool = False

    @property
    def spec(self) -> ModelSpec:
        return MODELS[self.model]

    @property
    def features(self) -> Features:
        return Features(self.spec.features.kind if self.spec.features else "hcqt", self.harmonics)

    @property
    def stride(self) -> int:
        return _UNET_STRIDE if self.unet and not self.spec.window else self.spec.stride

    @property
    def context(self) -> int:
        frames = self.spec.context
        if self.unet and not self.spec.window:
            frames += _UNET_CONTEXT
        if self.extended:
            frames += self.spec.extension_context
        return math.ceil(frames / self.stride) * self.stride

    def channels(self, count: int) -> int:
        return max(2, round(count * self.width))

    def build(self) -> Any:
        return import_module(f"{__name__}.{self.spec.module}").build(self)


def card_of(design: Design, **facts: object) -> Card:
    """The card of a model of this design. ``facts`` are what training adds, such as thresholds."""
    of_design = {
        "model": design.model,
        "tasks": design.tasks,
        "features": design.features.kind,
        "harmonics": design.harmonics,
        "context": design.context,
        "stride": design.stride,
        "window": design.spec.window,
        "downsampled": design.spec.downsampled and not design.unet,
        "decoder": design.spec.decoder,
        "onsets": design.onsets,
    }
    return Card.model_validate(of_design | facts)


def _defaults(epochs: int, steps: int, validation: int, **others: Any) -> dict[str, Any]:
    usual = {"learning_rate": 0.001, "schedule": "plateau", "patience": 25}
    lengths = {"epochs": epochs, "steps_per_epoch": steps, "validation_steps": validation}
    return usual | others | lengths


_CQT = Features("cqt", (1.0,))
_TRANSCRIBER = ModelSpec(
    "transcribers",
    ("multif0",),
    _defaults(200, 1000, 100, batch_size=32, learning_rate=1e-4, schedule="constant"),
    features=_CQT,
    target="notes",
    window=32,
)

MODELS = {
    "compact": ModelSpec(
        "compact",
        TASKS,
        _defaults(
            12,
            125,
            30,
            batch_size=6,
            patch_frames=32,
            learning_rate=0.01,
            schedule="cosine",
            patience=8,
        ),
        context=8,
    ),
    "sextet": ModelSpec(
        "sextet",
        TASKS,
        _defaults(
            20,
            250,
            30,
            batch_size=6,
            patch_frames=128,
            learning_rate=0.005,
            schedule="cosine",
            optimizer="muon",
            balance="time",
            augment=True,
        ),
        features=Features("spectra"),
        target="rivals",
        decoder="smooth",
        context=96,
        stride=4,
        downsampled=True,
        extension_context=92,
    ),
    "paper": ModelSpec("paper", TASKS[:4], _defaults(200, 50, 50, patch_frames=50), context=16),
    "deep-salience": ModelSpec(
        "deep_salience",
        ("multif0",),
        _defaults(100, 256, 512, batch_size=16, patch_frames=50),
        features=Features("hcqt", (0.5, 1.0, 2.0, 3.0, 4.0, 5.0)),
        context=8,
    ),
    "dnn": ModelSpec(
        "dnn",
        ("melody",),
        _defaults(100, 1000, 50, batch_size=256, learning_rate=0.03, optimizer="sgd"),
        features=_CQT,
        target="classes",
        decoder="median",
        window=82,
        possible_tasks=SINGLE_LINE_TASKS,
    ),
    **dict.fromkeys(("2lr", "vgg", "resnet18", "resnet34"), _TRANSCRIBER),
}
