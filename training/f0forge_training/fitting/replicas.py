"""A model on every device, and the steps that they take together.

Keras' own ``fit`` fails across several nodes, so the steps run on ``strategy.run``.
"""

import os
from collections.abc import Iterator
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from f0forge_training.checkpoint import Checkpoint
from f0forge_training.fitting.distillation import divergence, onset_divergence
from f0forge_training.fitting.onsets import UNKNOWN, both_outputs, onset_loss
from f0forge_training.fitting.topology import Topology
from f0forge_training.models.targets import TARGETS
from f0forge_training.plan import Plan

_REPLAY_WEIGHT = 10.0  # beside the loss on labels
_MAX_GRADIENT_NORM = 1.0  # for Muon, of the whole batch's gradient
_BATCH_ORDER = ("features", "targets", "weights", "mask", "replayed")  # of one given as a tuple

Batch = dict[str, Any]


def make_strategy(topology: Topology) -> Any:
    """Must come before any other use of TensorFlow's devices."""
    # By default a process claims all the memory of every GPU that it sees, which leaves none for
    # another job on the same GPU.
    os.environ.setdefault("TF_FORCE_GPU_ALLOW_GROWTH", "true")
    if len(topology.workers) > 1:
        gpus = tf.config.list_physical_devices("GPU")
        if topology.own_gpus(gpus) != gpus:
            tf.config.set_visible_devices(topology.own_gpus(gpus), "GPU")
        # gRPC would send the workers' traffic to the proxy that a cluster sets for downloads.
        os.environ.setdefault("no_grpc_proxy", ",".join(topology.hosts))
        cluster = tf.train.ClusterSpec({"worker": list(topology.workers)})
        resolver = tf.distribute.cluster_resolver.SimpleClusterResolver(
            cluster,
            task_type="worker",
            task_id=topology.rank,
            rpc_layer="grpc",
            num_accelerators={"GPU": len(tf.config.get_visible_devices("GPU"))},
        )
        return tf.distribute.MultiWorkerMirroredStrategy(resolver)
    devices = tf.config.list_logical_devices("GPU") or tf.config.list_logical_devices("CPU")
    if len(devices) > 1:
        return tf.distribute.MirroredStrategy(devices)
    return tf.distribute.get_strategy()


def _optimizer(plan: Plan, n_replicas: int) -> Any:
    if plan.optimizer == "muon":
        return keras.optimizers.Muon(
            plan.learning_rate,
            momentum=0.93,
            weight_decay=0.03,
            adam_weight_decay=None,
            adam_beta_2=0.99,
            epsilon=1e-9,
            global_clipnorm=_MAX_GRADIENT_NORM / n_replicas,  # see _equal_shares
        )
    if plan.optimizer == "sgd":
        return keras.optimizers.SGD(plan.learning_rate, momentum=0.9)
    return keras.optimizers.Adam(plan.learning_rate)


def _equal_shares(gradients: list[Any], variables: list[Any]) -> list[Any]:
    """Gives every replica the same share of the whole batch's gradient.

    A Keras optimiser adds up the replicas' gradients only after it has looked for an overflow, in
    the first replica's alone, and has clipped each by its own norm. Equal shares make both right.
    """
    context = tf.distribute.get_replica_context()
    n_replicas = context.num_replicas_in_sync
    if n_replicas == 1:
        return gradients
    known = {}
    for i, (gradient, variable) in enumerate(zip(gradients, variables, strict=True)):
        if gradient is not None:
            # Muon needs the shape, which is lost if the batch's size is not known in advance.
            known[i] = tf.ensure_shape(tf.convert_to_tensor(gradient), variable.shape)
    totals = context.all_reduce("SUM", known)
    return [totals[i] / n_replicas if i in totals else None for i in range(len(gradients))]


def _n_labelled(batch: Batch) -> Any:
    """With several workers, a batch's size is known only as the step runs."""
    weights = batch["weights"]
    return tf.shape(weights)[0] if weights.shape[0] is None else weights.shape[0]


class Replicas:
    def __init__(self, plan: Plan, strategy: Any) -> None:
        self.strategy, self._plan = strategy, plan
        # Multi-f0 counts double, as in the training behind the multitask paper's results.
        weights = [2 if task == "multif0" else 1 for task in plan.tasks]
        self._task_weights = np.array(weights, np.float32)
        keras.utils.set_random_seed(plan.seed)
        keras.config.set_dtype_policy(plan.precision)
        with strategy.scope():
            self.model = plan.build()
            self._outputs = both_outputs(self.model, plan)
            self._start: Any = None
            if plan.safeguards:
                self._start = plan.build()
                self._start_outputs = both_outputs(self._start, plan)
            self._inner = self.optimizer = _optimizer(plan, strategy.num_replicas_in_sync)
            if plan.precision == "mixed_float16":
                self.optimizer = keras.optimizers.LossScaleOptimizer(self._inner)
            self.optimizer.build(self.model.trainable_variables)
        keras.config.set_dtype_policy("float32")

    def restore(self, checkpoint: Checkpoint) -> None:
        """A fine-tuning starts with weights, and no state of the optimiser.

        If it extends the network, the weights that it adds come last, and keep their first values.
        """
        if checkpoint.weights:
            weights = list(checkpoint.weights)
            if not checkpoint.optimizer:
                weights += self.model.get_weights()[len(weights) :]
            self.model.set_weights(weights)
        if checkpoint.optimizer:
            # Under loss scaling, Keras' set_weights would leave out the inner optimiser.
            for variable, value in zip(self.optimizer.variables, checkpoint.optimizer, strict=True):
                variable.assign(value)
        if self._start is not None:
            checkpoint.start_weights = checkpoint.start_weights or self.model.get_weights()
            self._start.set_weights(checkpoint.start_weights)

    def store(self, checkpoint: Checkpoint) -> None:
        checkpoint.weights = self.model.get_weights()
        checkpoint.optimizer = [variable.numpy() for variable in self.optimizer.variables]

    def train_step(self, batches: Iterator, rate: float, *, stop: bool) -> tuple[float, bool]:
        """The loss, and whether any worker wants to stop: they all must at the same step."""
        self._inner.learning_rate = rate
        loss, stops = self._train(batches, tf.constant(float(stop)))
        return float(loss), bool(stops > 0)

    def validate(self, batches: Any) -> tuple[float, np.ndarray]:
        """The loss over all the batches, and each task's part: NaN if it had no label."""
        sums, counts = np.sum([self._measure(batch) for batch in batches], axis=0)
        losses = np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts > 0)
        return float(np.sum((losses * self._task_weights)[counts > 0])), losses

    @tf.function
    def _train(self, batches: Iterator, stop: Any) -> Any:
        def step(batch: Batch) -> Any:
            # A task's loss is a mean over its labelled patches on all devices, so one device that
            # has none must not count as a loss of zero.
            context = tf.distribute.get_replica_context()
            counts = context.all_reduce("SUM", tf.reduce_sum(batch["weights"], axis=0))
            features = batch["features"]
            if "replayed" in batch:
                features = tf.concat([features, batch["replayed"]], 0)
            with tf.GradientTape() as tape:
                outputs = self._outputs(features, training=True)
                sums = self._losses(outputs, batch)
                loss = tf.reduce_sum(self._task_weights * tf.math.divide_no_nan(sums, counts))
                if "replayed" in batch:
                    loss += self._distillation_loss(features, outputs, batch)
                scaled = self.optimizer.scale_loss(loss)
            variables = self.model.trainable_variables
            gradients = _equal_shares(tape.gradient(scaled, variables), variables)
            self.optimizer.apply(gradients, variables)
            return tf.stack([loss, stop])

        return self._summed(step, next(batches))

    @tf.function
    def _measure(self, batch: Any) -> Any:
        def step(batch: Batch) -> Any:
            sums = self._losses(self._outputs(batch["features"], training=False), batch)
            return tf.stack([sums, tf.reduce_sum(batch["weights"], axis=0)])

        return self._summed(step, batch)

    def _losses(self, outputs: Any, batch: Batch) -> Any:
        """For each task, the sum over the patches that are labelled for it."""
        (logits, onset_logits), plan = outputs, self._plan
        labelled = slice(_n_labelled(batch))
        loss = TARGETS[plan.spec.target].loss
        losses = loss(logits[labelled], batch["targets"], plan.tasks, batch.get("mask"))
        if "onsets" in batch:
            losses += onset_loss(onset_logits[labelled], batch["onsets"])
        return tf.reduce_sum(batch["weights"] * losses, axis=0)

    def _distillation_loss(self, features: Any, outputs: Any, batch: Batch) -> Any:
        """Holds the model to its start wherever there is no label. Replayed patches come last."""
        (logits, onset_logits), plan = outputs, self._plan
        n_labelled = _n_labelled(batch)

        def and_replayed(unknown: Any) -> Any:
            return tf.concat([unknown, tf.ones_like(unknown)], 0)

        start, start_onsets = self._start_outputs(features, training=False)
        unknown = and_replayed(~batch["mask"])
        moved = divergence(plan.spec.target, logits, tf.stop_gradient(start), plan.tasks, unknown)
        if plan.onsets:
            unknown = and_replayed(batch["onsets"] == UNKNOWN)
            moved += onset_divergence(onset_logits, tf.stop_gradient(start_onsets), unknown)
        own, replayed = tf.reduce_mean(moved[:n_labelled], 0), tf.reduce_mean(moved[n_labelled:], 0)
        loss = tf.reduce_sum(self._task_weights * (own + _REPLAY_WEIGHT * replayed))
        return loss / self.strategy.num_replicas_in_sync

    def _summed(self, step: Any, batch: Any) -> Any:
        if isinstance(batch, tuple):
            batch = dict(zip(_BATCH_ORDER, batch, strict=False))
        return self.strategy.reduce("SUM", self.strategy.run(step, args=(batch,)), axis=None)
