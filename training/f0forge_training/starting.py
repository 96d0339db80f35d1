"""The weights that a fine-tuning starts from."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from f0forge_pipeline.errors import InputError
from f0forge_pipeline.inference.card import Card
from f0forge_pipeline.inference.model import (
    FILE,
    SHIPPED,
    is_published,
    load_model,
    model_file,
)
from f0forge_pipeline.inference.published import published_card, read_weights
from f0forge_training.checkpoint import Checkpoint, load_checkpoint
from f0forge_training.models import Design
from f0forge_training.params import TrainParams
from f0forge_training.plan import Origin

# The digests of the weights that earlier releases shipped.
_ONCE_SHIPPED = {"6ff9a62e8c2f8838895c330cb23cb082", "cdd4a405ce08ef6af203d709999d90b5"}


class Start(NamedTuple):
    origin: Origin
    weights: list[np.ndarray]
    card: Card


def find_start(params: TrainParams, earlier: Checkpoint | None = None) -> Start | None:
    """A run that began from an earlier release's shipped model goes on from its own weights."""
    if params.start is None:
        return None
    file = model_file(params.start)
    card = load_model(file, params.tasks).card
    if earlier and earlier.plan.start in _ONCE_SHIPPED and file.parent == SHIPPED:
        return Start(Origin(earlier.plan, earlier.plan.start), earlier.weights, card)
    if is_published(file):
        design, weights = published_design(file, params.tasks), read_weights(file)
    elif file.name == FILE and (checkpoint := load_checkpoint(file.parent)):
        design, weights = checkpoint.plan, checkpoint.model_weights
    else:
        raise InputError(f"{file}: fine-tuning needs a run's folder, with its checkpoint.")
    digest = hashlib.sha256(b"".join(each.tobytes() for each in weights)).hexdigest()[:32]
    return Start(Origin(design, digest), weights, card)


def published_design(file: Path, tasks: Sequence[str] | None) -> Design:
    """The network that Deep Salience's published weights fit."""
    card = published_card(file, tasks)
    return Design(model=card.model, tasks=card.tasks, harmonics=card.harmonics)
