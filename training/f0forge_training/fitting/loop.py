"""Epochs of training and validation, with a checkpoint after each."""

import logging
import math
import signal
import threading
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

import numpy as np
import tensorflow as tf

from f0forge_pipeline.dataset.reader import Dataset
from f0forge_pipeline.errors import InputError
from f0forge_training.checkpoint import Checkpoint, save_checkpoint
from f0forge_training.fitting.logs import Curves
from f0forge_training.fitting.replicas import Replicas, make_strategy
from f0forge_training.fitting.schedule import is_finished, learning_rate, note_validation
from f0forge_training.fitting.stream import Streams
from f0forge_training.fitting.topology import Topology

log = logging.getLogger(__name__)


def fit(
    checkpoint: Checkpoint, dataset: Dataset, run: Path, topology: Topology, stop: threading.Event
) -> bool:
    """Advance the checkpoint to the plan's end, or until ``stop``. Only the chief writes."""
    plan, progress = checkpoint.plan, checkpoint.progress
    if is_finished(plan, progress):
        log.info("%s has finished training.", run)
        return True
    # In an experiment, each new model is traced anew, which TensorFlow takes for a mistake.
    tf.get_logger().setLevel(logging.ERROR)
    on_sigterm = signal.getsignal(signal.SIGTERM)
    strategy = make_strategy(topology)
    signal.signal(signal.SIGTERM, on_sigterm)  # with several workers, TensorFlow takes it over
    replicas = Replicas(plan, strategy)
    replicas.restore(checkpoint)
    if progress.step:
        log.info("Resuming at step %d.", progress.step)
    sizes = (f"{replicas.model.count_params():,}", replicas.strategy.num_replicas_in_sync)
    log.info("Training %s (%s parameters) on %d device(s).", plan.model, *sizes)

    curves = Curves(run, progress.history) if topology.is_chief else None
    streams = Streams(dataset, plan, replicas.strategy, masks=True)
    batches, validation = streams.training(progress.step), streams.validation()
    stopped = False
    while not stopped and not is_finished(plan, progress):
        try:
            figures, stopped = _train_epoch(checkpoint, replicas, batches, stop)
            if progress.step % plan.steps_per_epoch == 0:
                figures |= _validate(checkpoint, replicas, validation)
        except (tf.errors.OutOfRangeError, TypeError):
            if not streams.error:
                raise
        except tf.errors.UnavailableError:
            if len(topology.workers) < 2:
                raise
            raise InputError(
                f"{run}: another of the training's workers has stopped or is out of reach. Its log "
                "may say why. The same command resumes from the last checkpoint."
            ) from None
        if streams.error:
            raise streams.error
        replicas.store(checkpoint)
        # The last step may have spoilt the weights without a loss having shown it yet.
        numbers = [np.array(list(figures.values())), *checkpoint.weights]
        if not all(np.isfinite(each).all() for each in numbers):
            raise InputError(f"{run}: training diverged. Lower the learning rate, and restart.")
        if "validation_loss" in figures:
            progress.history.append(figures)
            _report(checkpoint, curves)
        if topology.is_chief:
            save_checkpoint(run, checkpoint)
    return is_finished(plan, progress)


def _train_epoch(
    checkpoint: Checkpoint, replicas: Replicas, batches: Iterator, stop: threading.Event
) -> tuple[dict[str, float], bool]:
    plan, progress, losses = checkpoint.plan, checkpoint.progress, []
    while True:
        rate = learning_rate(plan, progress)
        loss, stopped = replicas.train_step(batches, rate, stop=stop.is_set())
        losses.append(loss)
        progress.step += 1
        if stopped or progress.step % plan.steps_per_epoch == 0:
            return {"training_loss": fmean(losses), "learning_rate": rate}, stopped


def _validate(checkpoint: Checkpoint, replicas: Replicas, batches: object) -> dict[str, float]:
    loss, by_task = replicas.validate(batches)
    if note_validation(checkpoint.progress, loss):
        checkpoint.best_weights = replicas.model.get_weights()
    parts = zip(checkpoint.plan.tasks, by_task.tolist(), strict=True)
    known = {f"validation_loss_{task}": value for task, value in parts if not math.isnan(value)}
    return {"validation_loss": loss, **known}


def _report(checkpoint: Checkpoint, curves: Curves | None) -> None:
    epoch, figures = len(checkpoint.progress.history), checkpoint.progress.history[-1]
    log.info(
        "Epoch %d of %d: loss %.5f, validation %.5f%s",
        epoch,
        checkpoint.plan.epochs,
        figures["training_loss"],
        figures["validation_loss"],
        "" if checkpoint.progress.stale else " (best)",
    )
    if curves:
        curves.add(epoch, figures)
