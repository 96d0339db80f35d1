"""Turns a run's best weights into the model file, with thresholds chosen on validation."""

import logging
import math
import os
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

import keras
import numpy as np
import onnx
import tensorflow as tf
import tf2onnx

from f0forge_pipeline.dataset.reader import Dataset
from f0forge_pipeline.files import replacing
from f0forge_pipeline.inference.card import CARD_KEY, Card
from f0forge_pipeline.inference.model import FILE, Model
from f0forge_training.checkpoint import Checkpoint, save_checkpoint
from f0forge_training.evaluation.thresholds import choose_thresholds, pooled_thresholds
from f0forge_training.exporting.graph import OPSET
from f0forge_training.exporting.quantisation import float_graph, has_own_graph, smallest_graph
from f0forge_training.fitting.augment import MOST_STRETCH, augment
from f0forge_training.fitting.guard import guard
from f0forge_training.fitting.onsets import both_outputs
from f0forge_training.fitting.outcome import report_outcome
from f0forge_training.fitting.replay import held_out_pieces
from f0forge_training.models import Design, card_of
from f0forge_training.models.targets import TARGETS
from f0forge_training.plan import Plan

log = logging.getLogger(__name__)

_UNTESTED = 0.5
_CALIBRATION_EXAMPLES, _CHECK_EXAMPLES, _EXAMPLE_FRAMES = 128, 24, 128


def export(checkpoint: Checkpoint, dataset: Dataset, run: Path, origin: Card | None) -> None:
    """A fine-tuned model inherits its ``origin``'s credits, and the thresholds that go untested."""
    plan = checkpoint.plan
    # Built anew, so that it is float32 and on one device whatever it was trained as.
    network = plan.build()
    card = _card(plan, dataset, origin or card_of(plan))

    @cache
    def graph_at(share: float) -> Any:
        network.set_weights(checkpoint.interpolated(share))
        return to_onnx(network, plan)

    def model_at(share: float) -> Model:
        return Model(graph_at(share).SerializeToString(), card)

    def final_graph() -> Any:
        network.set_weights(checkpoint.model_weights)
        if has_own_graph(plan):
            return smallest_graph(network, plan, *_examples(dataset, plan))
        return graph_at(checkpoint.share)

    outcome = None
    if plan.safeguards:
        outcome = guard(model_at, dataset, held_out_pieces(plan), card.thresholds)
        thresholds, checkpoint.share = outcome.thresholds.after, outcome.share
        save_checkpoint(run, checkpoint)
        graph = final_graph()
    else:
        graph = final_graph()
        model = Model(graph.SerializeToString(), card)
        choose = pooled_thresholds if plan.pooled_thresholds else choose_thresholds
        thresholds = card.thresholds | choose(model, dataset)

    with replacing(run / "model.keras") as scratch:
        network.save(scratch)
    stored = card.model_copy(update={"thresholds": thresholds})
    onnx.helper.set_model_props(graph, {CARD_KEY: stored.model_dump_json()})
    with replacing(run / FILE) as scratch:
        scratch.write_bytes(graph.SerializeToString())
    shown = ", ".join(f"{task} {value:g}" for task, value in thresholds.items())
    log.info("The model is %s. Thresholds: %s.", run / FILE, shown)
    if outcome:
        report_outcome(run, outcome)


def _examples(dataset: Dataset, plan: Plan) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Features to calibrate 8 bits on, augmented to widen their ranges, and others to check on."""
    rng = np.random.default_rng(plan.seed)
    length = math.ceil(_EXAMPLE_FRAMES * MOST_STRETCH)
    patches = dataset.patches("train", frames=length, seed=plan.seed, balance="time")
    varied = (augment(patch, _EXAMPLE_FRAMES, plan.features, rng) for patch in patches)
    plain = dataset.patches("validate", frames=_EXAMPLE_FRAMES, seed=plan.seed, balance="time")
    return (
        [patch.features for patch in islice(varied, _CALIBRATION_EXAMPLES)],
        [patch.features for patch in islice(plain, _CHECK_EXAMPLES)],
    )


def _card(design: Design, dataset: Dataset, before: Card) -> Card:
    seen = [example for example in dataset.examples() if example.split != "test"]
    return card_of(
        design,
        credits=tuple(dict.fromkeys(before.credits + dataset.index.credits)),
        tracks_seen=sorted({*before.tracks_seen, *(example.track for example in seen)}),
        artists_seen=sorted({*before.artists_seen, *(example.artist for example in seen)}),
        thresholds=dict.fromkeys(design.tasks, _UNTESTED) | before.thresholds,
    )


def to_onnx(network: keras.Model, design: Design) -> Any:
    """From features to salience, and to onsets if the design has them, in float32."""
    if has_own_graph(design):
        return float_graph(network, design)
    signature = [tf.TensorSpec(network.input_shape, tf.float32, name="features")]
    read = TARGETS[design.spec.target].salience
    run = both_outputs(network, design)

    @tf.function
    def probabilities(features: Any) -> Any:
        logits, onset_logits = run(features, training=False)
        salience = read(logits, design.tasks)
        return (salience, tf.sigmoid(onset_logits)) if design.onsets else salience

    logging.getLogger("tf2onnx").setLevel(logging.ERROR)
    # Otherwise it copies the graph before each of its passes, which is half of its time.
    os.environ.setdefault("TF2ONNX_CATCH_ERRORS", "FALSE")
    return tf2onnx.convert.from_function(probabilities, signature, opset=OPSET)[0]
