"""Takes the same steps on two replicas and on one device with twice the batch, and prints how far
apart they end. The replicas are two logical devices, or the two workers of TF_CONFIG.

Each argument is a case, as model:precision:optimizer.
"""

import json
import os
import sys

import numpy as np
import tensorflow as tf

from f0forge_training.checkpoint import Checkpoint
from f0forge_training.fitting.onsets import UNKNOWN
from f0forge_training.fitting.replicas import Replicas, make_strategy
from f0forge_training.fitting.topology import find_topology
from f0forge_training.models import MODELS
from f0forge_training.plan import Plan

FRAMES = 8


def make_plan(model, precision, optimizer):
    facts = {"model": model, "tasks": ("multif0", "bass"), "harmonics": (1,), "data": "", "seed": 0}
    facts |= {"precision": precision, "optimizer": optimizer, "width": 0.1}
    if model == "sextet":
        facts |= {"extended": True, "onsets": True}
    else:
        facts["safeguards"] = True
    return Plan(**MODELS[model].defaults | facts)


def make_batches(plan):
    """Three of four patches each. The last two patches are the second replica's."""
    rng = np.random.default_rng(0)
    batches = {
        "features": rng.random((3, 4, *plan.features.shape, FRAMES), np.float32),
        "targets": rng.random((3, 4, 2, 360, FRAMES), np.float32),
        "mask": rng.random((3, 4, 2, 360, FRAMES)) < 0.9,
        "weights": np.float32([[[1, 1], [0, 1], [1, 0], [1, 0]]] * 3),
    }
    if plan.onsets:
        batches["onsets"] = rng.choice(np.float32([UNKNOWN, 0, 1]), (3, 4, 2, 72, FRAMES // 2))
    if plan.safeguards:
        batches["replayed"] = rng.random(batches["features"].shape, np.float32)
    # In the second step, that replica alone has gradients that are too large for float16.
    batches["targets"][1, 2:] *= 1e5 if plan.precision == "mixed_float16" else 10
    return {name: array.reshape(12, *array.shape[2:]) for name, array in batches.items()}


def take_steps(plan, strategy):
    def own_batches(context):
        size = context.get_per_replica_batch_size(4)
        batches = tf.data.Dataset.from_tensor_slices(make_batches(plan))
        batches = batches.batch(size, drop_remainder=True)
        return batches.shard(context.num_input_pipelines, context.input_pipeline_id)

    replicas, checkpoint = Replicas(plan, strategy), Checkpoint(plan)
    replicas.restore(checkpoint)
    if plan.precision == "mixed_float16":
        replicas.optimizer.dynamic_scale.assign(256)
    before = flat(replicas.model.get_weights())
    batches = iter(strategy.distribute_datasets_from_function(own_batches))
    losses = [replicas.train_step(batches, 1e-3, stop=False)[0] for _ in range(3)]
    replicas.store(checkpoint)
    return {
        "losses": np.array(losses),
        "change": flat(checkpoint.weights) - before,
        "moments": flat([array for array in checkpoint.optimizer if array.ndim]),
        "counters": [float(array) for array in checkpoint.optimizer if not array.ndim],
        "updates": int(replicas.optimizer.iterations.numpy()),
    }


def flat(arrays):
    return np.concatenate([array.ravel() for array in arrays]).astype(float)


def compare(two, one):
    report = {name: [two[name], one[name]] for name in ("counters", "updates")}
    for name in ("change", "moments"):
        report[name] = np.linalg.norm(two[name] - one[name]) / np.linalg.norm(one[name])
    report["losses"] = np.abs(two["losses"] / one["losses"] - 1).max()
    return report


tf.config.optimizer.set_experimental_options({"disable_meta_optimizer": True})  # to save time
topology = find_topology(os.environ)
if not topology.workers:
    halves = [tf.config.LogicalDeviceConfiguration()] * 2
    tf.config.set_logical_device_configuration(tf.config.list_physical_devices("CPU")[0], halves)
strategies = (make_strategy(topology), tf.distribute.get_strategy())
assert [strategy.num_replicas_in_sync for strategy in strategies] == [2, 1]
for case in sys.argv[1:]:
    plan = make_plan(*case.split(":"))
    report = compare(*(take_steps(plan, strategy) for strategy in strategies))
    print(json.dumps({"case": case, **report}), flush=True)
