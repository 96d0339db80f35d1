"""Turns a run's best weights into the model file, with thresholds chosen on validation."""

import logging
from pathlib import Path
from typing import Any

import keras
import onnx
import tensorflow as tf
import tf2onnx

from f0forge_pipeline.dataset.reader import Dataset
from f0forge_pipeline.files import replacing
from f0forge_pipeline.grid import N_BINS
from f0forge_training.checkpoint import Checkpoint
from f0forge_training.evaluation.thresholds import choose_thresholds
from f0forge_training.inference.model import CARD_KEY, FILE, Card, Model
from f0forge_training.models import MODELS

log = logging.getLogger(__name__)

_OPSET = 17


def export(checkpoint: Checkpoint, dataset: Dataset, run: Path) -> None:
    plan, spec = checkpoint.plan, MODELS[checkpoint.plan.model]
    # Built anew, so that it is float32 and on one device whatever it was trained as.
    network = spec.build(plan.tasks, len(plan.harmonics))
    network.set_weights(checkpoint.best_weights)
    with replacing(run / "model.keras") as scratch:
        network.save(scratch)

    graph = to_onnx(network)
    seen = [example for example in dataset.examples() if example.split != "test"]
    card = Card(
        model=plan.model,
        tasks=plan.tasks,
        harmonics=plan.harmonics,
        context=spec.context,
        credits=dataset.index.credits,
        tracks_seen=tuple(sorted({example.track for example in seen})),
        artists_seen=tuple(sorted({example.artist for example in seen})),
    )
    thresholds = choose_thresholds(Model(graph.SerializeToString(), card), dataset)
    card = card.model_copy(update={"thresholds": thresholds})
    onnx.helper.set_model_props(graph, {CARD_KEY: card.model_dump_json()})
    with replacing(run / FILE) as scratch:
        scratch.write_bytes(graph.SerializeToString())
    chosen = ", ".join(f"{task} {value:g}" for task, value in thresholds.items())
    log.info("The model is %s. Thresholds: %s.", run / FILE, chosen)


def to_onnx(network: keras.Model) -> Any:
    """The network with a sigmoid after it, for input of any length."""
    shape = (None, network.input_shape[1], N_BINS, None)
    signature = [tf.TensorSpec(shape, tf.float32, name="features")]
    salience = tf.function(lambda features: tf.sigmoid(network(features, training=False)))
    logging.getLogger("tf2onnx").setLevel(logging.ERROR)
    return tf2onnx.convert.from_function(salience, signature, opset=_OPSET)[0]
