"""The weights that a fine-tuning starts from."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from f0forge_pipeline.errors import InputError
from f0forge_pipeline.runner.fingerprint import file_digest
from f0forge_training.checkpoint import load_checkpoint
from f0forge_training.inference.model import (
    Card,
    is_published,
    load_model,
    model_file,
    published_design,
)
from f0forge_training.params import TrainParams
from f0forge_training.plan import Origin


class Start(NamedTuple):
    origin: Origin
    weights: list[np.ndarray]
    card: Card


def find_start(params: TrainParams) -> Start | None:
    if params.start is None:
        return None
    file = model_file(params.start)
    card, digest = load_model(file, params.tasks).card, file_digest(file)
    if is_published(file):
        from f0forge_training.inference.published import read_weights

        return Start(Origin(published_design(file, params.tasks), digest), read_weights(file), card)
    if not (checkpoint := load_checkpoint(Path(file).parent)):
        raise InputError(f"{file}: has no checkpoint beside it. Fine-tuning needs a run's folder.")
    return Start(Origin(checkpoint.plan, digest), checkpoint.best_weights, card)
