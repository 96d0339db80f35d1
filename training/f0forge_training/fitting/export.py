"""Turns a run's best weights into the model file, with thresholds chosen on validation."""

import logging
import os
from pathlib import Path
from typing import Any

import keras
import onnx
import tensorflow as tf
import tf2onnx

from f0forge_pipeline.dataset.reader import Dataset
from f0forge_pipeline.files import replacing
from f0forge_pipeline.inference.card import CARD_KEY, Card
from f0forge_pipeline.inference.model import FILE, Model
from f0forge_training.checkpoint import Checkpoint
from f0forge_training.evaluation.thresholds import choose_thresholds
from f0forge_training.models import Design, card_of
from f0forge_training.models.targets import TARGETS

log = logging.getLogger(__name__)

_OPSET = 17
_UNTESTED = 0.5


def export(checkpoint: Checkpoint, dataset: Dataset, run: Path, origin: Card | None) -> None:
    """A fine-tuned model inherits its ``origin``'s credits, and the thresholds that go untested."""
    plan = checkpoint.plan
    # Built anew, so that it is float32 and on one device whatever it was trained as.
    network = plan.build()
    network.set_weights(checkpoint.best_weights)
    with replacing(run / "model.keras") as scratch:
        network.save(scratch)

    graph = to_onnx(network, plan)
    seen = [example for example in dataset.examples() if example.split != "test"]
    before = origin or card_of(plan)
    card = card_of(
        plan,
        credits=tuple(dict.fromkeys(before.credits + dataset.index.credits)),
        tracks_seen=sorted({*before.tracks_seen, *(example.track for example in seen)}),
        artists_seen=sorted({*before.artists_seen, *(example.artist for example in seen)}),
    )
    chosen = choose_thresholds(Model(graph.SerializeToString(), card), dataset)
    thresholds = dict.fromkeys(plan.tasks, _UNTESTED) | before.thresholds | chosen
    card = card.model_copy(update={"thresholds": thresholds})
    onnx.helper.set_model_props(graph, {CARD_KEY: card.model_dump_json()})
    with replacing(run / FILE) as scratch:
        scratch.write_bytes(graph.SerializeToString())
    shown = ", ".join(f"{task} {value:g}" for task, value in thresholds.items())
    log.info("The model is %s. Thresholds: %s.", run / FILE, shown)


def to_onnx(network: keras.Model, design: Design) -> Any:
    """From features to salience."""
    signature = [tf.TensorSpec(network.input_shape, tf.float32, name="features")]
    read = TARGETS[design.spec.target].salience
    salience = tf.function(lambda features: read(network(features, training=False), design.tasks))
    logging.getLogger("tf2onnx").setLevel(logging.ERROR)
    # Otherwise it copies the graph before each of its passes, which is half of its time.
    os.environ.setdefault("TF2ONNX_CATCH_ERRORS", "FALSE")
    return tf2onnx.convert.from_function(salience, signature, opset=_OPSET)[0]
